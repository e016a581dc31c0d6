#include "vol_connector/files/mpi_driver.hpp"

#include "layout/storage/hdf5.hpp"

namespace h5bat {

H5FD_t& mpi_driver_file(void* native_file) {
    void* handle = nullptr;
    H5VL_native_file_optional_args_t query{};
    query.get_vfd_handle = {H5P_FILE_ACCESS_DEFAULT, &handle};
    H5VL_optional_args_t arguments{H5VL_NATIVE_FILE_GET_VFD_HANDLE, &query};
    check(H5VLfile_optional(native_file, H5VL_NATIVE, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    // Every driver's file starts with H5FD_t, and this driver's handle is the member that follows.
    H5FD_t* file = static_cast<H5FD_t*>(handle) - 1;
    if (file->driver_id != H5FD_MPIO)
        fail(ErrorKind::version, "this HDF5's MPI-IO driver is not one that h5bat knows");
    return *file;
}

} // namespace h5bat
