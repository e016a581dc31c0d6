/// The native connector, on which this one is stacked.
#pragma once

#include "layout/hdf5/hdf5.hpp"

namespace h5bat {

/// Native HDF5's callbacks. Calling them directly keeps HDF5's error stack and context as they are.
const H5VL_class_t& native();

/// Closes a native object of any kind.
herr_t close_native(void* object, H5I_type_t type, hid_t transfer);

/// Flushes the file of a native object of any kind.
herr_t flush_native(void* object, H5I_type_t type, H5F_scope_t scope, hid_t transfer);

/// The native file through which a native object is open. HDF5 makes one of those for each H5Fopen, H5Freopen
/// and external link, and closes it with its last object.
///
/// The public way to ask, H5VL_OBJECT_GET_FILE, marks the file as having an id, so that it never closes. This
/// assumes that libhdf5 exports H5VL_native_get_file_struct instead, as 1.14 and 2 do. One that does not is
/// refused as a host.
void* native_file_of(void* object, H5I_type_t type);

/// Native files with the same number are openings of one file. A number is never used again.
unsigned long file_number(void* native_file);

H5O_info2_t native_info(void* object, H5I_type_t type);

} // namespace h5bat
