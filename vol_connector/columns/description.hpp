/// From what H5Dcreate is given to a ColumnSpec, and back to creation properties.
#pragma once

#include "layout/hdf5/hdf5.hpp"
#include "layout/tree/column_spec.hpp"
#include "vol_connector/options/options.hpp"

#include <variant>

namespace h5bat {

constexpr std::string_view virtual_reason = "it is virtual";

/// The column, with neither key nor name yet, or why the dataset must pass through.
std::variant<ColumnSpec, std::string> describe_column(hid_t type, hid_t space, hid_t properties,
                                                      const Options& options);

/// A key for a new column: readable, safe in a path, and unique by `salt`. It carries the limit of an
/// extendible `space`.
std::string make_key(std::string_view name, u64 salt, hid_t space);

/// Creation properties like `original` for a dataset of another shape, which keep every value as it is.
Handle creation_for_copy(hid_t original, hid_t type, std::span<const u64> shape);

} // namespace h5bat
