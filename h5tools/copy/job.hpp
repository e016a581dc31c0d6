#pragma once

#include "aggregation/comm/communicator.hpp"
#include "layout/hdf5/hdf5.hpp"

namespace h5bat::tools {

/// The ranks that run this command. MPI starts only under a launcher, since that is slow, and on some login
/// nodes impossible.
class Job : Pinned {
public:
    Job();
    ~Job();

    const Communicator& comm() const { return *comm_; }

    /// Native file access for all the ranks together.
    Handle shared_access() const;

    /// Call it inside a catch block. If there are other ranks, they may be waiting for this one in a
    /// collective call, so it reports the error and ends them all.
    void abort_others() const;

private:
    std::unique_ptr<Communicator> comm_ = std::make_unique<Communicator>();
    bool has_started_mpi_ = false;
};

} // namespace h5bat::tools
