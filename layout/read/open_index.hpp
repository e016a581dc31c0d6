/// Loading a step's index.
#pragma once

#include "layout/format/step_index.hpp"

namespace h5bat {

/// An index that has been checked, and whose partial partitions have the leaves that their ledgers give.
struct OpenIndex {
    Container file;
    IndexDirectory directory;
    Statistics statistics_of_ledgers;
};

/// Null if the step in `folder` has none. It waits for one that another rank is known to have put there.
std::unique_ptr<OpenIndex> index_if_there(const std::string& folder);

/// Fails if there is none.
std::unique_ptr<OpenIndex> open_index(const std::string& folder);

} // namespace h5bat
