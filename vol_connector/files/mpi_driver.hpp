/// The one place where h5bat relies on more than HDF5's public interface.
#pragma once

#include <hdf5.h>

namespace h5bat {

/// The driver's part of a native file that was opened through MPI-IO.
H5FD_t& mpi_driver_file(void* native_file);

} // namespace h5bat
