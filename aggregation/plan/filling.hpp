/// Filling a partition in, as ranks do that take turns to open a file and write their rows, or a program that
/// leaves most rows unwritten. Building the tree would write all the rows, and in each turn again.
#pragma once

#include "layout/format/step_index.hpp"

namespace h5bat {

/// About as many rows as cost what a subfile of its own does. `particle_size` is in bytes.
u64 rows_worth_a_subfile(u64 particle_size);

/// Adds `run` to a set, none of whose runs starts later than it does, and closes a gap of at most `gap`.
void include_across(Runs& set, Run run, u64 gap);

/// The union of `runs`, with every gap of at most `gap` closed.
Runs stretches_of(Runs runs, u64 gap);

struct FillRequest {
    u64 rows = 0;
    Runs touched;              ///< A set that covers the commit's writes.
    bool rewrites_all = false; ///< No subfile can be kept, as its columns or their coding have changed.
    u64 particle_size = 0;
    u64 capacity = 0; ///< The most particles in a new subfile.
};

/// The rows of the leaves to write, ascending. Together they have all the rows of an old leaf, or none.
/// `before` is partial, or null if nothing has been stored yet.
Runs plan_filling(const Partition* before, const FillRequest& request);

/// The rows of the leaves that have subfiles, ascending.
Runs filled_leaves(const Partition& partial);

} // namespace h5bat
