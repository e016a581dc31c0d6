/// What h5bat must do before native HDF5 changes which objects have links.
#pragma once

#include "vol_connector/objects/object.hpp"
#include "vol_connector/objects/place.hpp"

namespace h5bat {

/// Collective. Prepares for a new group, which may start the next step.
void before_new_group(Place& place);

/// Collective. Prepares for a new link at `target` to what `source` names.
void before_linking(Place& target, Place& source);

/// Collective. The same for a soft link to `path`, or with null for one that h5bat cannot follow.
void before_symbolic_linking(Place& target, const char* path);

/// Collective. Notes the stand-ins at or below a hard link that is about to move or go.
void before_unlinking(Place& place);

/// Collective. The count of references to `object` is about to be raised without a link.
void before_pinning(const Object& object);

/// Collective. H5Fmount and H5Funmount, which keep a file open and let it go. `under` is the native call.
void mount_file(const Object& location, const char* name, const Object& child, FunctionRef<void()> under);
void unmount_file(const Object& location, const char* name, FunctionRef<void()> under);

} // namespace h5bat
