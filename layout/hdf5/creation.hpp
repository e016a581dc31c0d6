/// From a column's Creation back to HDF5's properties and filters.
#pragma once

#include "layout/base/runs.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

/// Adds the storage that the application asked for to `properties`.
void restore_creation(hid_t properties, const ColumnSpec& spec, hid_t type);

/// For a column with other filters: the properties before those set their own parameters.
Handle creation_as_asked(ColumnSpec spec, hid_t type);

// What a column's values become in filters that h5bat does not know, and that may be lossy.
//
// Such a filter works on the application's own chunks, in written order. So native HDF5 takes those through
// it and back, in memory, and what comes out is what the column stores. A *band* is the rows of one chunk.

/// The whole bands that hold any of `rows`.
Run bands_around(const ColumnSpec& spec, Run rows);

/// `values` has `rows`, which are whole bands. This replaces those of each chunk that has any of the set
/// `written` cells.
void replay_filters(const ColumnSpec& spec, Run rows, const PackedRuns& written, std::byte* values);

} // namespace h5bat
