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

/// Has each rank read a parallel file's metadata for itself, unless the file was opened with collective
/// metadata reads. Returns false if this HDF5 gives no way to do that.
///
/// In a call that changes a file, HDF5 broadcasts the metadata that it reads. A rank that has an entry cached
/// takes part with the entry's true size, and the others with a guess. So the call can fail or hang if one
/// rank alone has read what it touches. An application can keep clear of that, but not of what h5bat reads
/// and changes on its behalf, such as /_bat after one rank has visited the whole file.
///
/// This assumes that libhdf5 exports H5F_set_coll_metadata_reads, as parallel builds of 1.14 and 2 do. It
/// must be called from inside a callback.
bool stop_broadcasting_metadata(void* native_file);

} // namespace h5bat
