#pragma once

#include "aggregation/write/routing.hpp"

namespace h5bat {

/// All the particles of one leaf, on its aggregator.
struct Leaf {
    u32 number = 0;
    Particles particles;
    std::vector<u32> slots; ///< Of each particle, if the tree exists.
};

struct Delivery {
    std::vector<u64> sizes;   ///< Of every leaf.
    std::vector<Leaf> leaves; ///< Those that this rank aggregates.
};

/// Collective. Chooses an aggregator for each of `leaves` leaves and sends it their parcels, coded if
/// their columns are. A leaf that is one of this rank's own parcels borrows from `particles`.
Delivery deliver(const Communicator& comm, const Particles& particles, std::vector<Parcel> parcels,
                 size_t leaves, const Workers& workers);

} // namespace h5bat
