/// Flushing, refreshing and closing through an id, which can commit steps or find new commits.
#pragma once

#include "vol_connector/files/registry.hpp"
#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Collective. Commits what H5Fflush would flush, and has native HDF5 flush it.
void flush_file(const Object& object, H5F_scope_t scope, hid_t transfer);

/// Closes and deletes an object of any kind. If that closes files, their steps commit first, and it is
/// collective, as it is natively. If a commit fails the object stays open, and can be closed again.
void close_object(Object& object, hid_t transfer);

/// The same as a callback.
herr_t close_callback(void* closing, hid_t transfer, void** request) noexcept;

/// H5Drefresh and H5Orefresh, after which a reader sees what a writer has committed since. `under` is the
/// native call. In a file that is only read, it closes the object and opens it again, which deletes `object`.
void refresh_object(const Object& object, FunctionRef<herr_t()> under);

} // namespace h5bat
