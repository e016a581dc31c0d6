/// Up to format version 5, a stand-in was a virtual dataset whose one source is a column in the step's index.
/// h5bat reads these, and makes no more of them.
#pragma once

#include "layout/hdf5/hdf5.hpp"
#include "layout/hdf5/skeleton.hpp"
#include "layout/tree/column_spec.hpp"

#include <optional>

namespace h5bat {

constexpr u32 last_version_with_virtual_stand_ins = 5;

/// From this version on, a sample may have datasets or tables that still have all its written rows.
constexpr u32 version_with_followers = 3;

struct VirtualStandIn {
    std::string folder;
    std::string file_id;
    std::string step_id;
    std::string key;

    /// Nothing unless these, of a virtual dataset, are the creation properties of a stand-in.
    static std::optional<VirtualStandIn> from(hid_t properties);
};

/// The column's own type, given that of its virtual stand-in. Only GADGET's Coordinates had an opaque one.
Handle type_of_virtual_stand_in(Handle stored);

// The virtual stand-ins of formats 1 to 5 lead HDF5 without the plugin to a dataset in the index, and HDF5
// makes up values if that is missing. So in a file that has such stand-ins, an index has datasets that fail,
// in words that name h5bat.
//
// HDF5 repeats very little text from a file in its errors, and h5py shows only the innermost error. Two
// kinds do. From release 1.14.5, a virtual source that cannot be read is an error that gives its path, so
// one source is a folder that is named for the remedy. Earlier releases take that source for missing. They
// meet a second one, whose filter is named for the remedy and exists nowhere.

/// The name of that folder, which lies beside the index.
std::string shared_refusal_folder();

/// Also true of the names that earlier formats gave it.
bool is_refusal_folder(std::string_view name);

/// Adds `columns` to the index of the step in `folder`, such that reading any of them fails. Of several with
/// one key, the first that has rows counts.
void add_refused_columns(Skeleton& index, const std::string& folder, std::span<const ColumnSpec> columns);

} // namespace h5bat
