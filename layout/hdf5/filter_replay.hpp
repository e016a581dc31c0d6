/// What a column's values become in filters that h5bat does not know, and that may be lossy.
///
/// Such a filter works on the application's own chunks, in written order. So native HDF5 takes those through
/// it and back, in memory, and what comes out is what the column stores. A *band* is the rows of one chunk.
#pragma once

#include "layout/base/runs.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

/// The whole bands that hold any of `rows`.
Run bands_around(const ColumnSpec& spec, Run rows);

/// `values` has `rows`, which are whole bands. This replaces those of each chunk that has any of the set
/// `written` cells.
void replay_filters(const ColumnSpec& spec, Run rows, const PackedRuns& written, std::byte* values);

} // namespace h5bat
