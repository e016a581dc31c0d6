#include "h5tools/copy/job.hpp"

#include "h5tools/common/terminal.hpp"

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

Job::Job() : launched_(launched_rank().has_value()) {
#ifdef H5BAT_MPI
    if (!launched_) return;
    int provided = 0;
    MPI_Comm duplicate = MPI_COMM_NULL;
    if (MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided) != MPI_SUCCESS ||
        MPI_Comm_dup(MPI_COMM_WORLD, &duplicate) != MPI_SUCCESS) {
        fail(ErrorKind::mpi, "MPI did not start");
    }
    comm_ = std::make_unique<Communicator>(duplicate);
#else
    if (launched_ && launched_rank() != 0)
        fail(ErrorKind::unsupported, "this h5bat was built with serial HDF5; run it as one process");
#endif
}

Job::~Job() {
    comm_.reset();
#ifdef H5BAT_MPI
    if (launched_) MPI_Finalize();
#endif
}

Handle Job::shared_access() const {
    Handle access = native_access();
#ifdef H5BAT_MPI
    if (comm_->size() > 1) check(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
#endif
    return access;
}

void Job::abort_others() const {
    if (comm_->size() == 1) return;
    warn(current_error().what());
#ifdef H5BAT_MPI
    MPI_Abort(MPI_COMM_WORLD, 1);
#endif
}

} // namespace h5bat::tools
