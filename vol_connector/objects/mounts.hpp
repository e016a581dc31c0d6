#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Collective. H5Fmount and H5Funmount, which keep a file open and let it go. `under` is the native call.
void mount_file(const Object& location, const char* name, const Object& child, FunctionRef<void()> under);
void unmount_file(const Object& location, const char* name, FunctionRef<void()> under);

} // namespace h5bat
