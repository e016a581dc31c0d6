/// A plugin can be loaded by another libhdf5 than the one it links: a serial tool, or a Python wheel with
/// a copy of its own. That library's ids mean nothing to ours, so the plugin must not touch them.
#pragma once

#include <hdf5.h>

namespace h5bat {

/// Whether the code at `caller`, which is asking for the plugin, is in the HDF5 that h5bat's calls reach.
bool is_own_hdf5(const void* caller) noexcept;

/// A connector that calls no HDF5 function, and says why it will open no file.
H5VL_class_t refusing_class(H5VL_class_t named) noexcept;

} // namespace h5bat
