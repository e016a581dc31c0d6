/// HDF5's file drivers, and the MPI-IO driver above all.
#pragma once

#include "layout/hdf5/hdf5.hpp"

namespace h5bat {

/// What H5Fget_vfd_handle gives for a native file.
void* driver_handle(void* native_file);

/// The driver's part of a native file that was opened through MPI-IO. It assumes that the driver's handle
/// follows that part, and checks the driver's id there.
H5FD_t& mpi_driver_file(void* native_file);

/// Finds the MPI-IO driver through a native file that uses it, for Alone.
void learn_mpi_driver(void* native_file);

/// While one of these lives, the MPI-IO driver answers that this rank is the only one in its files.
///
/// Any one rank may open an ordinary dataset of an MPI-IO file. But to open a virtual one, HDF5 copies the
/// file's access properties for its sources, and that duplicates the communicator, so a lone rank would
/// hang. HDF5 never opens a stand-in's sources in parallel, so any communicator will do. This assumes that
/// HDF5 asks for it through the `ctl` callback in its own copy of the driver's class.
class Alone : Pinned {
public:
    /// With false, the driver tells the truth, even inside another of these.
    explicit Alone(bool alone = true);
    ~Alone();

    /// HDF5 gives `object` an id just before it follows an external link or calls the application back. Both
    /// need the true communicator, so the innermost of these rests until that object is gone.
    static void rest_while(const void* object) noexcept;
    static void note_gone(const void* object) noexcept;

private:
    static void apply() noexcept;

    bool alone_;
    const void* resting_for_ = nullptr;
    Alone* outer_;
};

} // namespace h5bat
