/// Advisory locks, by which the commands and running writers stay out of each other's way.
#pragma once

#include "layout/system/file.hpp"

#include <memory>

namespace h5bat {

/// Holds a lock on a file or folder, if that exists and its file system has locks. HDF5 locks a file
/// exclusively to write it, and so does the connector its `writing` marker.
class Lock {
public:
    enum class Kind : u8 { shared, exclusive };
    enum class Outcome : u8 { held, absent, refused, unsupported };

    /// Never waits.
    Lock(const std::string& path, Kind kind);

    /// The same, but fails with the text `refusal` if another process is in the way.
    Lock(const std::string& path, Kind kind, std::string_view refusal);

    Outcome outcome() const { return outcome_; }

private:
    std::unique_ptr<File> file_;
    Outcome outcome_ = Outcome::absent;
};

/// Whether a running process holds an exclusive lock on `path`.
bool is_locked(const std::string& path);

} // namespace h5bat
