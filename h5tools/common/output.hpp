/// Output files, which never replace anything by accident.
#pragma once

#include "h5tools/common/lock.hpp"

namespace h5bat::tools {

struct Output {
    std::string path;
    bool force = false;

    /// Fails if writing here would replace `input`, something that is no file, or any file without `force`.
    void expect_free(const std::string& input) const;

    /// In lower case, without its dot.
    std::string extension() const;
    bool is_hdf5() const { return extension() == "h5" || extension() == "hdf5" || extension() == "h5part"; }
};

constexpr std::string_view being_written =
    "a program has it open for writing; try again when that has stopped";

/// Fails if a program is writing the file, and keeps out those that respect locks. The file need not exist.
Lock lock_out_writers(const std::string& file);

/// Where an output is written: under its own name, in a new folder beside it. Unless it is published, it
/// is removed, so that a failure or Ctrl-C leaves neither half a file nor a hole where the old one was.
class Draft : Pinned {
public:
    enum class Durability : u8 { cached, synced };

    explicit Draft(const Output& output);
    ~Draft();

    const std::string& path() const { return path_; }

    /// Moves the file into place with any subfiles that it has, and removes those of the file it replaces
    /// unless another main file needs them. A `synced` one must have had its files synced already.
    void publish(Durability durability = Durability::cached);

    /// Removes the draft at `path`, which may be another rank's.
    static void abandon(const std::string& path);

private:
    std::string target_;
    std::string path_;
    std::optional<Lock> lock_; ///< On the folder, which keeps `clean` away from it.
};

} // namespace h5bat::tools
