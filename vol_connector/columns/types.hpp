/// What h5bat needs to know about HDF5 datatypes.
#pragma once

#include "aggregation/write/staging.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/query/names.hpp"
#include "layout/tree/column_spec.hpp"
#include "vol_connector/options/options.hpp"

#include <variant>

namespace h5bat {

/// One of HDF5's predefined types, which is not to be closed.
hid_t type_of(const Component& component);
Handle type_of(const Pick& pick);

/// Whether values of `type` are just their bytes: nothing of variable length, and no references.
bool has_fixed_size(hid_t type);

/// The numbers in a row of `cells` cells.
std::vector<Component> components_of(hid_t type, u64 cells);

/// The bytes of `type` that a conversion from or to `other` deals with. Members of compounds that `other`
/// lacks are left out.
CellMask shared_bytes(hid_t type, hid_t other);

/// Converts `count` values that fill the front of `values`, which must have room for the larger type.
/// `background` holds what members that `from` lacks should keep; null for zeros.
void convert(hid_t from, hid_t to, size_t count, std::byte* values, const std::byte* background,
             hid_t transfer);

/// From what H5Dcreate is given to a ColumnSpec, and back to creation properties.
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
