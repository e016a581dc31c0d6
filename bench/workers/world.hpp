// MPI_COMM_WORLD, for the workers that run under mpiexec.
#pragma once

#include "bench/workers/plain_hdf5.hpp"
#include "bench/workers/worker.hpp"

#include <mpi.h>
#include <sys/resource.h>

namespace h5bat::bench {

/// Starts MPI. Every method is collective, and only rank 0 prints.
struct World {
    int rank = 0;
    int size = 1;

    World() {
        MPI_Init(nullptr, nullptr);
        MPI_Comm_rank(MPI_COMM_WORLD, &rank);
        MPI_Comm_size(MPI_COMM_WORLD, &size);
    }

    [[nodiscard]] Id file_access() const {
        Id access(H5Pcreate(H5P_FILE_ACCESS));
        checked(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
        return access;
    }

    void report_largest(const char* name, double value) const {
        MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
        if (rank == 0) report(name, value);
    }

    /// The ranks start together, and the slowest one counts.
    template <class Work>
    void report_time(const char* name, Work work) const {
        MPI_Barrier(MPI_COMM_WORLD);
        report_largest(name, seconds_for(work));
    }

    void report_summed_digest(const char* name, std::uint64_t digest) const {
        MPI_Allreduce(MPI_IN_PLACE, &digest, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
        if (rank == 0) report_digest(name, digest);
    }

    /// Reports the largest peak of resident memory on any rank, and stops MPI.
    void finish() const {
        rusage usage{};
        getrusage(RUSAGE_SELF, &usage);
        report_largest("peak_bytes", static_cast<double>(usage.ru_maxrss) * 1024);
        MPI_Finalize();
    }
};

} // namespace h5bat::bench
