#include "h5tools/copy/job.hpp"

#include "aggregation/comm/host_mpi.hpp"
#include "h5tools/common/plugin.hpp"
#include "h5tools/common/terminal.hpp"
#include "layout/hdf5/hdf5_host.hpp"

#include <cstdlib>
#include <optional>

namespace h5bat::tools {
namespace {

/// The launcher's number for this process. Nothing if there is no launcher.
std::optional<u64> launched_rank() {
    for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "PALS_RANKID"}) {
        if (const char* rank = std::getenv(name)) return std::strtoull(rank, nullptr, 10);
    }
    return std::nullopt;
}

} // namespace

Job::Job() {
    const std::optional<u64> rank = launched_rank();
    if (!rank) return;
    if (!mpi_family_of(*host())) {
        if (rank != 0)
            fail(ErrorKind::unsupported, "{} is a serial HDF5, so run this command as one process",
                 host()->path());
        return;
    }
    set_plugin_file(plugin_folder() + "/" + plugin_name);
    MpiHandle world;
    if (host_mpi().start(&world) != 0) fail(ErrorKind::mpi, "MPI did not start");
    has_started_mpi_ = true;
    comm_ = std::make_unique<Communicator>(host_mpi(), world);
}

Job::~Job() {
    comm_.reset();
    if (has_started_mpi_) host_mpi().finish();
}

Handle Job::shared_access() const {
    Handle access = native_access();
    if (comm_->size() > 1) check(host_mpi().share_with_world(host()->find("H5Pset_fapl_mpio"), access));
    return access;
}

void Job::abort_others() const {
    if (comm_->size() == 1) return;
    warn(current_error().what());
    host_mpi().abort();
}

} // namespace h5bat::tools
