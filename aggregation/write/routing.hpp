/// Deciding which leaf each of a rank's particles goes to.
#pragma once

#include "aggregation/plan/planner.hpp"
#include "aggregation/write/assembly.hpp"

namespace h5bat {

/// The particles that one rank has for one leaf. They lie together in its arrays.
struct Parcel {
    u32 leaf = 0;
    Run places;
    std::span<const Run> rows; ///< For a new tree.
    Array<u32> slots;          ///< For a tree that exists.
};

/// A rank that has some of a leaf's particles.
struct Source {
    int rank = 0;
    u64 particles = UINT64_MAX; ///< That many stands for all of them.
};

struct Routing {
    std::vector<u32> shape; ///< Of a new aggregation tree.
    std::vector<Parcel> parcels;
    Array<Run> runs; ///< That the parcels' rows are in, unless they are the particles' own.

    /// For each leaf, its particles and its largest source. Each is empty unless the plan tells.
    std::vector<u64> sizes;
    std::vector<Source> sources;
};

/// Collective. Plans a new tree over `axes`, or in written order if there are none, and reorders
/// `particles` into parcels. `memory` is what a rank may use, which limits the size of a leaf.
Routing route_to_new_tree(const Communicator& comm, Particles& particles, std::span<const Coordinate> axes,
                          PlanOptions options, u64 memory, const Workers& workers);

/// How one rank's rows reach a tree that exists. It is kept from commit to commit, so that a program that
/// flushes after every column reads the row maps once.
struct StoredRoute {
    std::string row_map_batch; ///< Which tree it is for,
    Runs rows;                 ///< and which rows.
    std::vector<Parcel> parcels;
    Array<u64> places; ///< Of each particle in the parcels; empty if they need not move.
    std::map<u32, Arrangement> arrangements; ///< Of the leaves that this rank aggregates.

    static StoredRoute find(const Runs& rows, StoredStep& step, const Partition& partition);

    /// Reorders `particles` into parcels. Only the first call's have slots.
    std::vector<Parcel> follow(Particles& particles, const Workers& workers);
};

} // namespace h5bat
