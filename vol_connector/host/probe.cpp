#include "vol_connector/host/probe.hpp"

#include <hdf5.h>

namespace h5bat {

bool is_probing(const Library& hdf5) {
    const auto count = hdf5.function<decltype(::H5Eget_num)>("H5Eget_num");
    return count != nullptr && count(H5E_DEFAULT) > 0;
}

ProbeErrors::ProbeErrors(const std::optional<Library>& hdf5) {
    if (!hdf5 || !is_probing(*hdf5)) return;
    const auto take = hdf5->function<decltype(::H5Eget_current_stack)>("H5Eget_current_stack");
    put_back_ = hdf5->function<decltype(::H5Eset_current_stack)>("H5Eset_current_stack");
    if (take != nullptr && put_back_ != nullptr) stack_ = take();
}

ProbeErrors::~ProbeErrors() {
    if (any()) put_back_(stack_); // which closes it
}

} // namespace h5bat
