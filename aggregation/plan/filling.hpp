/// Filling a partition in, as ranks do that take turns to open a file and write their rows. Building the tree
/// in each turn would write all the rows each time.
#pragma once

#include "layout/storage/step_index.hpp"

namespace h5bat {

struct FillRequest {
    u64 rows = 0;
    Run touched;               ///< Covers the commit's writes.
    bool rewrites_all = false; ///< No subfile can be kept, as its columns or their coding have changed.
    u64 particle_size = 0;
    u64 capacity = 0; ///< The most particles in a new subfile.
};

/// The rows of the leaves to write, ascending. Together they have all the rows of an old leaf, or none.
/// `before` is partial, or null if nothing has been stored yet.
Runs plan_filling(const Partition* before, const FillRequest& request);

} // namespace h5bat
