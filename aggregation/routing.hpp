/// Deciding which leaf each of a rank's particles goes to.
#pragma once

#include "aggregation/assembly.hpp"
#include "aggregation/plan/planner.hpp"

namespace h5bat {

/// The particles that one rank has for one leaf. They lie together in its arrays.
struct Parcel {
    u32 leaf = 0;
    Run places;
    Runs rows;              ///< For a new tree.
    std::vector<u32> slots; ///< For a tree that exists.
};

struct Routing {
    std::vector<u32> shape; ///< Of a new aggregation tree.
    std::vector<Parcel> parcels;
};

/// Collective. Plans a new tree over `axes`, or in written order if there are none, and reorders
/// `particles` into parcels. `memory` is what a rank may use, for choosing the target size.
Routing route_to_new_tree(const Communicator& comm, Particles& particles, std::span<const ComponentRef> axes,
                          PlanOptions options, u64 memory, const Workers& workers);

/// Looks up where `partition` of `step` keeps these rows, and reorders `particles` into parcels.
std::vector<Parcel> route_to_stored_tree(Particles& particles, StoredStep& step, const Partition& partition,
                                         const Workers& workers);

} // namespace h5bat
