#pragma once

#include "layout/build/subfile_writer.hpp"
#include "layout/format/step_index.hpp"

#include <optional>

namespace h5bat {

/// Enters a new batch in `partition`: its stamps, and the merged ranges, bitmaps and statistics of the
/// columns `keys`. `reports` has one entry for each leaf, whose columns are in the order of `keys`.
void enter_batch(Partition& partition, const std::string& batch, std::span<const std::string> keys,
                 std::span<const SubfileReport> reports, Statistics& statistics);

/// Sets the statistics of `column`, which has one list of strata for each component.
void enter_statistics(Partition& partition, StoredColumn& column, std::vector<std::vector<Tally>> strata,
                      Statistics& statistics);

/// The virtual stand-ins that may lead to an index, if the main file has any. Those of its copies can name
/// columns that the step has no longer.
struct VirtualStandIns {
    std::vector<ColumnSpec> of_copies;
};

/// Writes a new index beside the old one and renames it into place. That rename is the commit.
void publish_index(const std::string& folder, const StepIndex& index, const StepExtras& extras, bool sync,
                   const std::optional<VirtualStandIns>& virtual_stand_ins = std::nullopt);

/// Removes the subfiles and ledgers that `index` does not list, and unfinished indexes. Returns their names.
std::vector<std::string> remove_leftovers(const std::string& folder, const StepIndex& index);

} // namespace h5bat
