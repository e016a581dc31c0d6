/// Programs leave files open at exit. Their steps commit while HDF5 and MPI still work.
#pragma once

#include "vol_connector/steps/open_file.hpp"

namespace h5bat {

/// Arranges that open files commit when HDF5 or MPI shuts down.
void watch_for_shutdown(OpenFile& file);

/// Whether this flush is h5bat's own, made for the context that it gives, and has been dealt with.
bool commit_if_shutting_down();

} // namespace h5bat
