/// A process can have several libhdf5, as when Python imports both h5py and netCDF4. Their ids mean nothing
/// to each other, and the plugin's table and open files belong to one. So each further libhdf5 gets a further
/// *instance* of the plugin, which is loaded from a copy of its file in memory.
#pragma once

#include "layout/hdf5/hdf5_host.hpp"
#include "layout/system/library.hpp"

#include <cstdint>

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

/// When a native H5Fopen fails, HDF5 *probes* every connector on its plugin path: it loads it, registers it,
/// and asks whether it could open the file. The program never chose h5bat, and must get the native error.
///
/// This assumes that the native error is on the stack all that while. The stack is empty in any call that the
/// program makes itself, since HDF5 clears it on entry. Most calls of h5bat's would clear it too.
bool is_probing(const Library& hdf5);

/// Sets the errors of a probe aside for as long as it lives. It needs no host to have been adopted.
class ProbeErrors : Pinned {
public:
    explicit ProbeErrors(const std::optional<Library>& hdf5);
    ~ProbeErrors();

    bool any() const { return stack_ >= 0; }

private:
    int (*put_back_)(std::int64_t) = nullptr;
    std::int64_t stack_ = -1;
};

} // namespace h5bat
