/// A process can have several libhdf5, as when Python imports both h5py and netCDF4. Their ids mean nothing
/// to each other, and the plugin's table and open files belong to one. So each further libhdf5 gets a further
/// *instance* of the plugin, which is loaded from a copy of its file in memory.
#pragma once

#include "layout/hdf5/hdf5_host.hpp"

namespace h5bat {

/// The libhdf5 that the code at `address` is in, or calls. Nothing if it calls none directly.
std::optional<Library> hdf5_at(const void* address);

/// The instance that works with `hdf5`, which may be this one. Fails if h5bat cannot work with that library.
Library instance_for(const Library& hdf5);

/// For the C API, which only this instance offers. Fails if the code at `caller` has ids of another libhdf5.
void expect_host_of(const void* caller);

/// A connector that has a name and no callbacks, which any HDF5 can register, and through which nothing
/// opens.
const void* refusing_class(const std::optional<Library>& hdf5, int value, const char* name) noexcept;

} // namespace h5bat
