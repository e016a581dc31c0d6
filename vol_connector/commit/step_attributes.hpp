/// A copy of a step's attributes goes into its index, so that a lost main file can be rebuilt.
#pragma once

#include "layout/hdf5/hdf5.hpp"

namespace h5bat {

/// An HDF5 file image that mirrors the root, the groups down to the step and everything in it, with groups
/// in place of datasets, and has their attributes. It is only a convenience, so what HDF5 cannot copy is left
/// out. `columns` are the names that are known to be stand-ins, and need not be opened to find out.
Bytes mirror_step(hid_t root, const std::string& step, const std::vector<std::string>& columns);

bool stands_for_dataset(hid_t group);

} // namespace h5bat
