#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// If an attribute that has just been opened counts particles, works out what it should read as under its
/// view or in a sample. That is done now since reading an attribute is never collective, and this may have to
/// be.
void apply_view_to_attribute(Object& attribute, const Object& location, const H5VL_loc_params_t& parameters);

/// As H5Aread does, for one that has been restated.
void read_restated(const Object& attribute, hid_t memory_type, void* buffer);

} // namespace h5bat
