/// How the connector comes to know a file that native HDF5 opens.
#pragma once

#include "vol_connector/commit/committer.hpp"
#include "vol_connector/files/opening.hpp"

namespace h5bat {

/// Collective. What h5bat needs to know of a file that has these `flags` and access `properties`.
FileAccess access_for(const std::string& name, unsigned flags, hid_t properties,
                      FunctionRef<std::shared_ptr<const Options>()> options);

/// Collective. Before HDF5 touches a file that is to be written: fails if this user could not store its
/// steps. A file that is opened, and has none so far, gets an obstacle instead, since it may never be meant
/// to have any.
enum class FileIs : u8 { created, opened };
void expect_place_for_particles(FileAccess& access, FileIs how);

/// Collective. Enters a native file. `access` is not used if the connector has that file open already.
Opening& register_opening(void* native_file, FileAccess access);

/// Enters a native file that was opened below the VOL layer, as external links do. It takes the `options`
/// of the file `linking`, which may be null. Collective if the file is open for writing in parallel.
Opening& register_linked(void* native_file, OpenFile* linking, const std::shared_ptr<const Options>& options);

/// The access properties of a native file. They do not have its communicator, so one rank may ask alone.
Handle access_properties_of(void* native_file);

/// The path behind a name that is given to MPI-IO, where a prefix such as "ufs:" names the file system.
std::string without_prefix(const std::string& name);

/// Why stand-ins cannot be made in a file whose format is limited to `high`, or nothing.
std::string libver_obstacle(H5F_libver_t high);

// When a file's steps commit: at a flush, and just before its last reference goes.

/// Collective. Commits the steps of the opening's file, if it can have any.
void commit_file(Opening& opening, Occasion occasion);

/// The same on closing an id. If the commit fails, what did commit is flushed, in case the file is never
/// closed.
void commit_for_close(Opening& opening, Occasion occasion);

/// Collective. Runs `under`, in which HDF5 closes the openings `ending`. Before that it commits each file
/// that has no other opening.
void end_openings(const Openings& ending, FunctionRef<void()> under);

/// Collective. `under` is the native call that mounts `child`, or unmounts it. Unmounting can end openings.
void mount_opening(Opening& parent, Opening& child, FunctionRef<void()> under);
void unmount_opening(Opening& child, FunctionRef<void()> under);

/// Collective. Closes the second opening that h5bat has of a mounted file, if it has one.
void drop_unmounted_opening(Opening& opening);

} // namespace h5bat
