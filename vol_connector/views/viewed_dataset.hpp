#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Has a dataset that has just been opened show what its view, or its step's sample, leaves of it. If it was
/// opened by `name` from `location`, it goes by the step in which that link is.
void apply_view(Object& dataset, const Object* location = nullptr, const char* name = nullptr);

/// The part of that which concerns the sources of a virtual dataset. True if they are opened under a view of
/// its own.
bool prepare_sources(Object& dataset);

} // namespace h5bat
