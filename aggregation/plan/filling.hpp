/// Filling a partition in, as ranks do that take turns to open a file and write their rows. Building the tree
/// in each turn would write all the rows each time.
#pragma once

#include "layout/storage/step_index.hpp"

namespace h5bat {

/// A leaf of a partial partition, as a commit leaves it.
struct FilledLeaf {
    enum class State : u8 { unwritten, kept, written };

    Run rows;
    State state = State::unwritten;
    size_t before = 0; ///< The number that it had, if it is kept.
};

struct FillRequest {
    u64 rows = 0;
    Run touched;               ///< Covers the commit's writes.
    bool rewrites_all = false; ///< No subfile can be kept, as its columns or their coding have changed.
    u64 particle_size = 0;
    u64 capacity = 0; ///< The most particles in a new subfile.
};

/// `before` is partial, or null if nothing has been stored yet.
std::vector<FilledLeaf> plan_filling(const Partition* before, const FillRequest& request);

} // namespace h5bat
