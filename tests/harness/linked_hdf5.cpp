/// For programs that link h5bat's parts and a libhdf5: makes that library the host before main starts.

#include "layout/hdf5/hdf5_host.hpp"

namespace {

const bool has_host = (h5bat::adopt_host(h5bat::hdf5_used_by(h5bat::Library::program()).value()), true);

} // namespace
