/// When a file's steps commit: at a flush, and just before its last reference goes.
#pragma once

#include "vol_connector/objects/object.hpp"
#include "vol_connector/steps/committer.hpp"

namespace h5bat {

/// Collective. Commits the steps of the opening's file, if it can have any.
void commit_file(Opening& opening, Occasion occasion);

/// Collective. Commits what H5Fflush would flush, and has native HDF5 flush it.
void flush_file(const Object& object, H5F_scope_t scope, hid_t transfer);

/// Closes and deletes an object of any kind. If that closes files, their steps commit first, and it is
/// collective, as it is natively. If a commit fails the object stays open, and can be closed again.
void close_object(Object& object, hid_t transfer);

/// The same as a callback.
herr_t close_callback(void* closing, hid_t transfer, void** request) noexcept;

/// Collective. H5Fmount and H5Funmount, which keep a file open and let it go. `under` is the native call.
void mount_file(const Object& location, const char* name, const Object& child, FunctionRef<void()> under);
void unmount_file(const Object& location, const char* name, FunctionRef<void()> under);

/// Collective. Closes the second opening that h5bat has of a mounted file, if it has one.
void drop_unmounted_opening(Opening& opening);

} // namespace h5bat
