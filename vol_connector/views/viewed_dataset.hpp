#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Has a dataset that has just been opened show what its view, or its step's sample, leaves of it. If it was
/// opened by `name` from `location`, it goes by the step in which that link is.
void apply_view(Object& dataset, const Object* location = nullptr, const char* name = nullptr);

} // namespace h5bat
