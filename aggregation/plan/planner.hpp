/// Who shares a subfile with whom. Planners are pure functions of the ranks' counts and bounds.
#pragma once

#include "layout/tree/box.hpp"

namespace h5bat {

enum class Strategy : u8 {
    adaptive,  ///< `ranks`, and a rank larger than the target is cut.
    ranks,     ///< A k-d tree over whole ranks.
    grid,      ///< A uniform grid over the space that particles occupy.
    particles, ///< Sampled k-d cuts across all ranks.
};

struct PlanOptions {
    Strategy strategy = Strategy::adaptive;
    u64 target_size = 0;          ///< Bytes in a subfile; 0 to have it chosen.
    double overfull_factor = 1.5; ///< A subfile may be this many times the target,
    double overfull_cost = 4;     ///< if its best split has one side this many times the other.
    bool best_axis = false;       ///< Try every axis for each split, not just the longest.
    std::array<u32, max_axes>
        partition_factor{}; ///< Ranks along each side of a grid cell; zeros to follow the target.

    void fields(auto& archive) {
        archive(strategy, target_size, overfull_factor, overfull_cost, best_axis, partition_factor);
    }
};

struct RankLoad {
    u64 particles = 0;
    Box bounds;

    void fields(auto& archive) { archive(particles, bounds); }
};

/// Ranks that pool their particles into one subfile, or cut the pool into several.
struct RankGroup {
    u32 first_leaf = 0;
    u32 pieces = 1;
    u32 leader = 0; ///< The member that works out the cuts.
    u64 particles = 0;
    u32 largest = 0;           ///< The member that has the most of them,
    u64 largest_particles = 0; ///< and how many.

    bool is_one_rank() const { return largest_particles == particles; }
    void fields(auto& archive) { archive(first_leaf, pieces, leader, particles, largest, largest_particles); }
};

struct Plan {
    static constexpr u32 no_group = ~u32{0};

    std::vector<u32> shape; ///< Of the aggregation tree, as SplitTree takes it.
    std::vector<RankGroup> groups;
    std::vector<u32> group_of_rank; ///< `no_group` for a rank with no particles.

    size_t leaves() const { return shape.empty() ? 0 : shape.front(); }
    void fields(auto& archive) { archive(shape, groups, group_of_rank); }
};

/// The most subfiles in one partition of a step. A target that would need more is raised.
constexpr u64 max_subfiles = 1 << 20;

/// The fewest particles that a leaf may be planned for, so that `particles` of `particle_size` bytes need
/// neither too many subfiles, nor thousands that are mostly records.
u64 least_leaf_size(u64 particles, u64 particle_size);

/// The most particles that a rank with `memory` bytes should build one subfile of.
u64 affordable_particles(u64 memory, u64 particle_size);

/// `options.target_size` must be set. `particle_size` is in bytes. Whatever the strategy, a group is cut if
/// its subfile would not be affordable with `memory`.
Plan plan_aggregation(std::span<const RankLoad> loads, u64 particle_size, const PlanOptions& options,
                      u64 memory = UINT64_MAX);

/// Follows the advice of Usher et al.: a subfile for each rank in a small job, and for 16 or more in a
/// large one. It is never so large that an aggregator with `memory` bytes could not hold it a few times.
u64 automatic_target_size(u64 step_bytes, u64 ranks, u64 memory);

/// The rank that writes each leaf, spread evenly over `ranks`. Within that rule a leaf goes to its
/// `largest_source`, whose particles then need not travel.
std::vector<int> assign_aggregators(std::span<const int> largest_source, int ranks);

struct LoadTree {
    std::vector<u32> shape; ///< As SplitTree takes it.
    std::vector<u32> leaf_of_unit;
};

/// The k-d tree of Usher et al. over whole units. Each split falls between units and balances particles,
/// and a leaf is a single unit or holds about `capacity` particles at most. O(n log n).
LoadTree build_load_tree(std::span<const RankLoad> units, u64 capacity, const PlanOptions& options);

} // namespace h5bat
