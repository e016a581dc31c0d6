/// When a file's steps commit: at a flush, and just before its last reference goes.
#pragma once

#include "vol_connector/commit/committer.hpp"
#include "vol_connector/files/opening.hpp"

namespace h5bat {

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
