/// A child of fork() inherits its parent's open files, and must leave them as they are, however it ends.
#pragma once

#include "layout/hdf5/hdf5.hpp"
#include "vol_connector/steps/open_file.hpp"

namespace h5bat {

/// From now on, the files that are open when this process forks are *inherited* in the child.
void watch_for_forks();

/// Closes a native object of the inherited `file`, and writes nothing. That cannot fail.
void close_inherited(OpenFile& file, void* object, H5I_type_t type, hid_t transfer);

} // namespace h5bat
