/// What a copy reads and writes, as its input may be a snapshot or a series, and with which options.
#pragma once

#include "h5tools/common/output.hpp"
#include "h5tools/copy/file_copy.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat::tools {

struct PlannedCopy {
    std::vector<std::string> sources; ///< Several are joined into one file.
    Output output;
    bool is_unnamed = false; ///< The user named another file of its snapshot.

    void fields(auto& archive) { archive(sources, output.path, output.force, is_unnamed); }
};

/// A snapshot goes into one file, unless `output` is numbered as its files are. Then the first file brings
/// all the others along, and any other goes alone. Fails if an output is in the way.
std::vector<PlannedCopy> plan_copies(const std::string& input, const Output& output, bool file_alone);

/// An output that the user did not name takes its source's time stamp. So a loop that goes on to name it can
/// tell that it is only such a copy, and may replace it.
void mark_as_unnamed(const PlannedCopy& copy);

/// The options to convert a file with: the user's, with the layout that makes the most datasets columns
/// unless they name one, and then those `added`. Fails with the reason if there would be none. `root` is the
/// file's.
Options recognise_layout(hid_t root, const Datasets& datasets, const std::string& given,
                         const std::string& added);

} // namespace h5bat::tools
