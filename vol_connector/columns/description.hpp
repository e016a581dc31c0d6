/// From what H5Dcreate is given to a ColumnSpec, and back to creation properties.
#pragma once

#include "layout/storage/hdf5.hpp"
#include "layout/tree/column_spec.hpp"

#include <variant>

namespace h5bat {

/// The column, with neither key nor name yet, or why the dataset must pass through.
std::variant<ColumnSpec, std::string> describe_column(hid_t type, hid_t space, hid_t properties);

/// A key for a new column: readable, safe in a path, and unique by `salt`.
std::string make_key(std::string_view name, u64 salt);

/// Adds the storage that the application asked for to `properties`.
void restore_creation(hid_t properties, const ColumnSpec& spec, hid_t type);

} // namespace h5bat
