/// A main file that was moved or copied without its folder says where that is.
#pragma once

#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/note.hpp"

#include <string>

namespace h5bat {

/// The data folder that has the step in any edition: `place`, one that is in it, or one beside it. Empty if
/// there is none. An empty step id stands for any step of that file id.
std::string folder_with(const StepAddress& step, const std::string& place);

/// The same for the first of `places` that has it.
std::string folder_with(const StepAddress& step, const Places& places);

/// Why the main file of `folder` lacks a step, and what to do. Nothing if the step is not at any of its
/// `places` and the file has its folder, since then it was not parted from it.
std::optional<std::string> explain_parting(const DataFolder& folder, const Places& places,
                                           const StepAddress& step);

/// Tells where an open file is now. HDF5 holds a file by its descriptor, so natively it may be renamed while
/// it is open, and so may the folders above it.
class Whereabouts : Pinned {
public:
    /// Borrows `descriptor`. If that is -1, it holds the file at `path` itself, unless that is empty.
    Whereabouts(int descriptor, const std::string& path);
    ~Whereabouts();

    /// Empty if that is still `last_known`, the system does not say, or the file has been deleted. Unless it
    /// has moved, this asks nothing of the file's own file system.
    std::string new_path(const std::string& last_known) const;

private:
    bool owns_;
    int descriptor_;
};

} // namespace h5bat
