/// Which files a copy reads and writes, as its input may be a snapshot in several.
#pragma once

#include "h5tools/common/output.hpp"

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

} // namespace h5bat::tools
