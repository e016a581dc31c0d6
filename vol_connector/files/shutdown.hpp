/// What becomes of open files when the process ends or forks. Their steps commit while HDF5 and MPI still
/// work.
#pragma once

#include "vol_connector/options/options.hpp"
#include "vol_connector/steps/open_file.hpp"

namespace h5bat {

/// Arranges that open files commit when HDF5 or MPI shuts down.
void watch_for_shutdown(OpenFile& file);

/// Whether this flush is h5bat's own, made for the context that it gives, and has been dealt with.
bool commit_if_shutting_down();

// A child of fork() inherits its parent's open files, and must leave them as they are, however it ends.

/// From now on, the files that are open when this process forks are *inherited* in the child.
void watch_for_forks();

/// Closes a native object of the inherited `file`, and writes nothing. That cannot fail.
void close_inherited(OpenFile& file, void* object, H5I_type_t type, hid_t transfer);

// A run in which nothing was rerouted says so, once, when it ends.

/// Notes that some dataset became a column, or some column was opened.
void note_rerouted();

/// Notes why a dataset passed through. The first reason of the run is kept.
void note_not_rerouted(const std::string& reason, LogLevel level);

void give_run_notice();

} // namespace h5bat
