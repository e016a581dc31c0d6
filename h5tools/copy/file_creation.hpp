/// What a file is given when it is created, and so what its copy must be given then too.
#pragma once

#include "layout/hdf5/hdf5.hpp"

namespace h5bat::tools {

/// The creation properties of `file` and of its root group, for a copy that will hold `bytes` of values.
Handle creation_like(hid_t file, u64 bytes);

/// Fills the user block of the closed file at `path`, which was created like `file`.
void copy_user_block(hid_t file, const std::string& path);

} // namespace h5bat::tools
