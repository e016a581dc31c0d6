#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// H5Drefresh and H5Orefresh, after which a reader sees what a writer has committed since. `under` is the
/// native call. In a file that is only read, it closes the object and opens it again, which deletes `object`.
void refresh_object(const Object& object, FunctionRef<herr_t()> under);

} // namespace h5bat
