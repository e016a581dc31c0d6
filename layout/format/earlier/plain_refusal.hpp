/// The virtual stand-ins of formats 1 to 5 lead HDF5 without the plugin to a dataset in the index, and HDF5
/// makes up values if that is missing. So in a file that has such stand-ins, an index has datasets that fail,
/// in words that name h5bat.
///
/// HDF5 repeats very little text from a file in its errors, and h5py shows only the innermost error. Two
/// kinds do. From release 1.14.5, a virtual source that cannot be read is an error that gives its path, so
/// one source is a folder that is named for the remedy. Earlier releases take that source for missing. They
/// meet a second one, whose filter is named for the remedy and exists nowhere.
#pragma once

#include "layout/hdf5/skeleton.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

/// The name of that folder, which lies beside the index.
std::string shared_refusal_folder();

/// Also true of the names that earlier formats gave it.
bool is_refusal_folder(std::string_view name);

/// Adds `columns` to the index of the step in `folder`, such that reading any of them fails. Of several with
/// one key, the first that has rows counts.
void add_refused_columns(Skeleton& index, const std::string& folder, std::span<const ColumnSpec> columns);

} // namespace h5bat
