#pragma once

#include "layout/system/file.hpp"

namespace h5bat {

constexpr std::string_view writing_marker = "writing";

/// Whether a writer has left one in `<folder>/<file id>`.
inline bool has_marker(const std::string& id_folder) {
    return identify(id_folder + "/" + std::string(writing_marker)).has_value();
}

/// A locked file that is in `<folder>/<file id>` from a writer's first commit until it has closed the main
/// file. Recovery stays away while it is locked, and if it is left unlocked, knows that the writer died.
class WritingMarker {
public:
    explicit WritingMarker(const std::string& folder);
    WritingMarker(const WritingMarker&) = delete;
    WritingMarker& operator=(const WritingMarker&) = delete;
    ~WritingMarker();

    /// Its folder has been renamed.
    void move_to(const std::string& folder) { folder_ = folder; }

private:
    std::string folder_;
    std::optional<File> file_;
};

} // namespace h5bat
