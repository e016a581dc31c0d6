#pragma once

#include "layout/hdf5/hdf5.hpp"

namespace h5bat {

/// Keeps HDF5 from meeting a full disk in the main file. Once a write of its metadata has failed, HDF5 can
/// neither flush that file again nor close it, and the steps that are staged would be lost with it.
class MainFileSpace {
public:
    /// Has the file system set aside what HDF5 has allocated in the file of `root`, which is at `path`.
    /// Fails only for lack of space, and does nothing where space cannot be reserved. Every
    /// allocation starts at a multiple of `alignment`.
    void reserve(hid_t root, const std::string& path, bool parallel, u64 alignment);

private:
    u64 reserved_ = 0;
};

} // namespace h5bat
