/// Opening a dataset, which may turn out to be a column, and opening any object on one rank alone.
#pragma once

#include "vol_connector/host/mpi_driver.hpp"
#include "vol_connector/host/source_access.hpp"
#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Makes a newly opened dataset a column if it is a stand-in.
void recognise_dataset(Object& dataset);

/// Opens a dataset as H5Dopen does, but without an id. `prepare` may add to it.
Object* open_dataset(const Object& location, const char* name, hid_t access, const Lineage& lineage,
                     FunctionRef<void(Object&)> prepare);

/// Whether a native call that opens what `parameters` name from `location` must be made Alone.
bool must_open_alone(const Object& location, const H5VL_loc_params_t& parameters);

/// Every native call that can open an object goes through here, since it may meet a stand-in, and natively
/// one rank may open a dataset without the others. Those are the calls that open a dataset or any object,
/// iterate over an object's attributes, or visit objects.
template <class Call>
auto opening_alone(const Object& location, const H5VL_loc_params_t& parameters, Call call) {
    const Alone alone(must_open_alone(location, parameters));
    SourceAccess::mark();
    return call();
}

/// Loads the collection of the global heap that has the mapping of the virtual dataset at `name`.
void load_mapping(const Object& location, const char* name);

} // namespace h5bat
