#pragma once

#include "layout/build/subfile_writer.hpp"
#include "layout/storage/step_index.hpp"

namespace h5bat {

/// Enters a new batch in `partition`: its stamps, and the merged ranges, bitmaps and statistics of the
/// columns `keys`. `reports` has one entry for each leaf, whose columns are in the order of `keys`.
void enter_batch(Partition& partition, const std::string& batch, std::span<const std::string> keys,
                 std::span<const SubfileReport> reports, Statistics& statistics);

/// Sets the statistics of `column`, which has one list of strata for each component.
void enter_statistics(Partition& partition, StoredColumn& column, std::vector<std::vector<Tally>> strata,
                      Statistics& statistics);

/// Why stock HDF5 must not be given a partition's particles, or nothing.
using PlainViewObjection = FunctionRef<std::string(const Partition&)>;

/// Writes a new index beside the old one and renames it into place. That rename is the commit.
/// Without the plugin, copies of the main file look in this index for the columns that they have,
/// `of_copies`. HDF5 would make up values for those that it lacks, so they are there, and refused.
void publish_index(const std::string& folder, const StepIndex& index, const StepExtras& extras,
                   PlainViewObjection objection, bool sync, std::span<const ColumnSpec> of_copies = {});

/// Removes the subfiles and ledgers that `index` does not list, and unfinished indexes. Returns their names.
std::vector<std::string> remove_leftovers(const std::string& folder, const StepIndex& index);

} // namespace h5bat
