#pragma once

#include "aggregation/write/routing.hpp"

namespace h5bat {

/// All the particles of one leaf, on its aggregator.
struct Leaf {
    u32 number = 0;
    Particles particles;       ///< Without their rows.
    std::span<const Run> rows; ///< In `runs`, or borrowed from the routing.
    Array<Run> runs;
    Array<u32> slots; ///< Of each particle, if the tree exists.
};

/// Which rank builds each leaf, and when. It is the same on all ranks.
///
/// Leaves travel in *rounds*, in each of which no aggregator receives more than it has the memory for.
struct Schedule {
    std::vector<u64> sizes;
    std::vector<int> aggregators;
    std::vector<u32> round_of_leaf;
    u32 rounds = 1;
    bool moves_any = false; ///< Otherwise every leaf is wholly on its aggregator already.

    /// Collective, unless the routing tells all. `memory` is what a rank may use, and the same on all.
    static Schedule of(const Communicator& comm, const Routing& routing, size_t leaves, u64 particle_size,
                       u64 memory);
};

/// Collective. Sends the parcels of one round to their aggregators, coded if their columns are. Returns the
/// leaves that this rank gets. One that is one of its own parcels borrows from `particles`.
std::vector<Leaf> deliver(const Communicator& comm, const Particles& particles, std::span<Parcel> parcels,
                          const Schedule& schedule, u32 round, const Workers& workers);

} // namespace h5bat
