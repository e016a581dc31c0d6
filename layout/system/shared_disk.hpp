/// What differs when several hosts share a file system.
///
/// An NFS client remembers what a name led to, or that it led nowhere, until it next examines the folder that
/// has the name. That can be a minute after another host has changed it.
#pragma once

#include "layout/base/types.hpp"
#include "layout/system/file.hpp"

#include <chrono>

namespace h5bat {

enum class FileSystem : u8 { local, nfs, lustre, other };

/// Asked once for each device, since a parallel file system puts the question to all its servers.
FileSystem file_system_of(const File& file);

/// Has this host examine every folder above `path` again.
void forget_cached_names(const std::string& path);

using Deadline = std::chrono::steady_clock::time_point;

/// When a name that another host made at or below `folder` just now must have become visible.
Deadline deadline_for_names(const std::string& folder);

/// Calls `attempt`, which looks for `path`, until it succeeds. It forgets cached names before each further
/// call, and makes at least one of those. Returns false if the deadline passes.
bool look_until(Deadline deadline, const std::string& path, FunctionRef<bool()> attempt);

/// MPI-IO's hints striping_factor and striping_unit. A zero leaves that choice to the file system.
struct Striping {
    u64 count = 0;
    u64 size = 0;
};

/// Has the files that are created below `folder` striped so, if it is on Lustre and Lustre agrees.
void set_striping(const std::string& folder, Striping striping);

} // namespace h5bat
