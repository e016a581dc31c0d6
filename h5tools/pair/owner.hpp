/// Which main files a person means, who has named a data folder, something in one, or part of a snapshot.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace h5bat::tools {

/// A path to `<folder>/<file id>/<step>/<subfile>`, or to any folder on the way there.
struct DataPath {
    std::string given;
    std::string folder;
    std::string file_id; ///< Empty if the path ends before it,
    std::string step;    ///< and so is this. It has no ending of an index.

    /// The one that the folder is named after, unless the steps are another's in its directory. It need not
    /// exist, so that it can be recovered. Fails if it could be any of several.
    std::string main_file() const;

    /// The path of the step's group. Fails if `file` does not have the step, or has another edition of it.
    std::string step_in(const std::string& file) const;
};

/// Nothing if the path is no such thing.
std::optional<DataPath> as_data_path(const std::string& path);

/// The files that the paths name, with the main file in place of each data path, unless that is among them
/// already.
std::vector<std::string> main_files_among(const std::vector<std::string>& paths, bool enters_folders = true);

// The commands that handle files one by one say when one of them is not a whole snapshot.

/// Says, once for each snapshot, which of its files are not among `files`. Passes over what it cannot read.
void warn_of_partial_snapshots(const std::vector<std::string>& files);

} // namespace h5bat::tools
