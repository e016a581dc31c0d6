#pragma once

#include "layout/storage/hdf5.hpp"
#include "layout/storage/stored_step.hpp"

namespace h5bat {

/// The committed step whose group is `name` from `location`, whichever connector opened the file.
std::shared_ptr<StoredStep> find_step(hid_t location, const std::string& name);

} // namespace h5bat
