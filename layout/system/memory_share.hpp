#pragma once

#include "layout/base/types.hpp"

namespace h5bat {

/// The bytes of memory that this job may use on this machine: all there is, unless a control group has less.
u64 node_memory();

/// The lowest limit on memory of the control groups that `membership` lists, as /proc/self/cgroup does, and
/// of those above them. Their files are below `mounts`. Batch systems set such a limit for each job.
u64 control_group_limit(const std::string& membership, const std::string& mounts);

} // namespace h5bat
