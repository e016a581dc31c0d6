/// The commands that handle files one by one say when one of them is not a whole snapshot.
#pragma once

#include <string>
#include <vector>

namespace h5bat::tools {

/// Says, once for each snapshot, which of its files are not among `files`. Passes over what it cannot read.
void warn_of_partial_snapshots(const std::vector<std::string>& files);

} // namespace h5bat::tools
