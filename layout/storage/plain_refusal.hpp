/// Makes HDF5 without the plugin fail, in words that name h5bat, where it could only mislead.
///
/// HDF5 repeats very little text from a file in its errors, and h5py shows only the innermost error. Two
/// kinds do. From release 1.14.5, a virtual source that cannot be read is an error that gives its path, so
/// one source is a folder that is named for the cause. Earlier releases take that source for missing. They
/// meet a second one, whose filter is named for the remedy and exists nowhere.
#pragma once

#include "layout/storage/skeleton.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

/// The folder in a step's own that is there while its columns of `rows` rows are refused.
std::string refusal_folder(u64 rows);
bool is_refusal_folder(std::string_view name);

/// Small steps have no folders, and share one that lies beside their indexes.
std::string shared_refusal_folder();

/// Makes the folder for a step, with one for the cause in it. Returns the path to that from the index.
std::string make_refusal(const std::string& step_folder, u64 rows, const std::string& cause);

/// Adds a column to an index, such that reading any of it fails. `refusal` is from make_refusal.
void add_refused_column(Skeleton& index, const ColumnSpec& spec, hid_t type, const std::string& refusal);

/// Why this `column` of an index is refused. Nothing if it is not.
std::optional<std::string> cause_of_refusal(hid_t column);

} // namespace h5bat
