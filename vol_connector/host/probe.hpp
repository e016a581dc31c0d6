/// When a native H5Fopen fails, HDF5 *probes* every connector on its plugin path: it loads it, registers it,
/// and asks whether it could open the file. The program never chose h5bat, and must get the native error.
///
/// This assumes that the native error is on the stack all that while. The stack is empty in any call that the
/// program makes itself, since HDF5 clears it on entry. Most calls of h5bat's would clear it too.
#pragma once

#include "layout/system/library.hpp"

#include <cstdint>

namespace h5bat {

bool is_probing(const Library& hdf5);

/// Sets the errors of a probe aside for as long as it lives. It needs no host to have been adopted.
class ProbeErrors {
public:
    explicit ProbeErrors(const std::optional<Library>& hdf5);
    ProbeErrors(const ProbeErrors&) = delete;
    ProbeErrors& operator=(const ProbeErrors&) = delete;
    ~ProbeErrors();

    bool any() const { return stack_ >= 0; }

private:
    int (*put_back_)(std::int64_t) = nullptr;
    std::int64_t stack_ = -1;
};

} // namespace h5bat
