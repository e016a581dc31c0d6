#pragma once

#include "vol_connector/objects/place.hpp"

namespace h5bat {

/// Collective. Copies a dataset's values. Each of the target's ranks copies a block of the rows.
void copy_rows(hid_t from, hid_t to, const Communicator& comm, bool parallel);

/// Which step's matches or sample each dataset at or below `name` shows, by its path from there. Those that
/// are whole are left out. One object can show other particles by each of its links, which a copy then cannot
/// share.
std::map<std::string, std::string> particles_shown(hid_t location, const std::string& name);

struct CopyRequest {
    const Object& source;
    const char* source_name;
    std::shared_ptr<const Options> source_options;
    Place& target;
    bool expands_references = false;
};

/// Collective. H5Ocopy, with real copies of the columns.
///
/// Native HDF5 copies a stand-in as it is, which would leave two datasets on one column. So each copied
/// stand-in is then replaced by a new dataset with the same values and attributes. That is a column if it
/// is in a step, and native otherwise.
void copy_with_particles(const CopyRequest& request, FunctionRef<void()> copy_natively);

/// Collective. A dataset for the values of `original`. If those come from a column's lossy filters, and
/// native HDF5 would take them through those again, it is made without them.
Handle create_copy(hid_t location, const std::string& path, hid_t original, hid_t type, hid_t space,
                   hid_t properties);

} // namespace h5bat
