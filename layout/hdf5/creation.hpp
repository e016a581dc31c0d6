/// From a column's Creation back to HDF5's properties.
#pragma once

#include "layout/hdf5/hdf5.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

/// Adds the storage that the application asked for to `properties`.
void restore_creation(hid_t properties, const ColumnSpec& spec, hid_t type);

/// For a column with other filters: the properties before those set their own parameters.
Handle creation_as_asked(ColumnSpec spec, hid_t type);

} // namespace h5bat
