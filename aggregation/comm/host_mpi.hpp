/// Finds the MPI that the host's libhdf5 uses, and the part for it.
#pragma once

#include "aggregation/comm/mpi.hpp"
#include "layout/hdf5/hdf5_host.hpp"

namespace h5bat {

/// MPI libraries that share one binary interface.
struct MpiFamily {
    const char* key;   ///< In the name of its part.
    const char* title; ///< For people.

    /// Where its part is, if the plugin is in `folder`.
    std::string part_in(const std::string& folder) const;

    /// Says that it is not there, and how to get it.
    std::string lack_in(const std::string& folder) const;
};

/// Nothing if that HDF5 is serial.
std::optional<MpiFamily> mpi_family_of(HasSymbol has);
std::optional<MpiFamily> mpi_family_of(const Library& hdf5);

/// The plugin's file. By default it is the one with this code, where that was when first asked, since the
/// working directory may change.
const std::string& plugin_file();
void set_plugin_file(const std::string& path);

/// Its folder, below which the parts are.
std::string plugin_home();

bool has_mpi_part();

/// The part for the host's MPI. If that is missing, it fails with the part's name.
const Mpi& host_mpi();

/// Fails with MPI's words unless `code` is 0.
void check_mpi(int code);

/// MPI_COMM_SELF, which is known for Open MPI and MPICH even without their parts.
struct SelfCommunicator {
    MpiHandle handle;
    size_t size = 0;
};
SelfCommunicator self_communicator();

} // namespace h5bat
