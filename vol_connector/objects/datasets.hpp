/// Opening a dataset, which may turn out to be a column.
#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Makes a newly opened dataset a column if it is a stand-in.
void recognise_dataset(Object& dataset);

/// Opens a dataset as H5Dopen does, but without an id. `prepare` may add to it.
Object* open_dataset(const Object& location, const char* name, hid_t access, const Lineage& lineage,
                     FunctionRef<void(Object&)> prepare);

} // namespace h5bat
