#include "aggregation/plan/planner.hpp"

#include "layout/tree/split_tree.hpp"
#include "layout/tree/tiers.hpp"

#include <cmath>

namespace h5bat {
namespace {

constexpr u64 most_ranks_a_side = 1 << 20;

/// How many ranks lie side by side along `axis`. HDF5 does not tell us the application's decomposition,
/// so this compares the domain with a well-filled rank: sparse ones have bounds smaller than their patch.
u64 ranks_along(std::span<const RankLoad> loads, const Box& domain, size_t axis) {
    std::vector<double> extents;
    for (const RankLoad& load : loads) {
        if (load.particles != 0) extents.push_back(load.bounds.half_extent(axis));
    }
    if (extents.empty() || domain.half_extent(axis) == 0) return 1;
    const auto typical = extents.begin() + static_cast<i64>(extents.size() * 9 / 10);
    std::nth_element(extents.begin(), typical, extents.end());
    const double most = static_cast<double>(std::min<u64>(extents.size(), most_ranks_a_side));
    return static_cast<u64>(std::clamp(std::round(domain.half_extent(axis) / *typical), 1.0, most));
}

/// The adjustable uniform grid of Kumar et al.: the cell of each rank, in a grid laid over just the space
/// that particles occupy. A cell is `factor` ranks along each side, or with zeros there, the grid has
/// about `cells` cells.
std::vector<u64> grid_cells(std::span<const RankLoad> loads, u64 cells,
                            const std::array<u32, max_axes>& factor) {
    Box domain;
    for (const RankLoad& load : loads) {
        if (load.particles != 0) domain.include(load.bounds);
    }
    std::array<u64, max_axes> ranks{};
    std::array<u64, max_axes> side{}; // of a cell, in ranks
    for (size_t axis = 0; axis < max_axes; ++axis) {
        ranks[axis] = ranks_along(loads, domain, axis);
        side[axis] = std::max(factor[axis], 1U);
    }
    const auto along = [&](size_t axis) { return ceil_div(ranks[axis], side[axis]); };
    // Grow the cells' shortest side for as long as that leaves enough of them.
    for (bool grown = factor[0] == 0; grown;) {
        std::array<size_t, max_axes> axes{0, 1, 2};
        std::stable_sort(axes.begin(), axes.end(), [&](size_t a, size_t b) { return side[a] < side[b]; });
        grown = std::any_of(axes.begin(), axes.end(), [&](size_t axis) {
            if (side[axis] >= ranks[axis]) return false;
            ++side[axis];
            if (along(0) * along(1) * along(2) >= cells) return true;
            --side[axis];
            return false;
        });
    }

    std::vector<u64> labels(loads.size(), 0);
    for (size_t rank = 0; rank < loads.size(); ++rank) {
        for (size_t axis = 0; axis < max_axes && loads[rank].particles != 0; ++axis) {
            const double share =
                (loads[rank].bounds.centre(axis) / 2 - domain.low[axis] / 2) / domain.half_extent(axis);
            const u64 patch =
                share > 0 ? static_cast<u64>(std::min(share, 1.0) * static_cast<double>(ranks[axis])) : 0;
            labels[rank] = labels[rank] * along(axis) + std::min(patch, ranks[axis] - 1) / side[axis];
        }
    }
    return labels;
}

/// Leaves room for a sampled cut to be off.
constexpr u64 largest_piece = max_subfile_size / 2;

/// Each strategy starts from *units*: sets of ranks that stay together.
struct Units {
    std::vector<RankLoad> loads;
    std::vector<u32> unit_of_rank;
};

/// Merges the ranks that have the same label.
Units units_by_label(std::span<const RankLoad> ranks, const std::vector<u64>& labels) {
    Units units{{}, std::vector<u32>(ranks.size(), Plan::no_group)};
    std::vector<std::pair<u64, u32>> labelled;
    for (u32 rank = 0; rank < ranks.size(); ++rank) {
        if (ranks[rank].particles != 0) labelled.emplace_back(labels.empty() ? rank : labels[rank], rank);
    }
    if (!labels.empty()) std::sort(labelled.begin(), labelled.end());
    for (size_t at = 0; at < labelled.size(); ++at) {
        const auto [label, rank] = labelled[at];
        if (at == 0 || label != labelled[at - 1].first) units.loads.emplace_back();
        units.loads.back().particles += ranks[rank].particles;
        units.loads.back().bounds.include(ranks[rank].bounds);
        units.unit_of_rank[rank] = static_cast<u32>(units.loads.size() - 1);
    }
    return units;
}

/// Replaces each leaf of `shape` from `node` on by a balanced tree of its group's pieces.
void expand(const std::vector<u32>& shape, size_t& node, size_t& group, Plan& plan) {
    if (shape[node++] == 1) return SplitTree::append_balanced(plan.shape, plan.groups[group++].pieces);
    const size_t parent = plan.shape.size();
    plan.shape.emplace_back();
    expand(shape, node, group, plan);
    expand(shape, node, group, plan);
    plan.shape[parent] = static_cast<u32>((plan.shape.size() - parent + 1) / 2);
}

} // namespace

u64 least_leaf_size(u64 particles, u64 particle_size) {
    constexpr u64 most_tiny_subfiles = 2048;
    constexpr u64 tiny_size = 64 * kib; // a subfile's records take about 9 kB
    const u64 worthwhile = std::min(ceil_div(particles, most_tiny_subfiles), tiny_size / particle_size);
    return std::clamp<u64>(std::max(worthwhile, particles / (max_subfiles / 4)), 1, largest_piece);
}

u64 affordable_particles(u64 memory, u64 particle_size) {
    constexpr u64 bytes_to_build_with = 48; // for each particle: its row, key and slot, and a column's copy
    return std::clamp<u64>(memory / 4 / (particle_size + bytes_to_build_with), max_treelet_size / 4,
                           largest_piece);
}

Plan plan_aggregation(std::span<const RankLoad> loads, u64 particle_size, const PlanOptions& options,
                      u64 memory) {
    u64 total = 0;
    for (const RankLoad& load : loads) total += load.particles;
    const u64 least = least_leaf_size(total, particle_size);
    const u64 affordable = std::max(affordable_particles(memory, particle_size), least);
    const u64 capacity = std::clamp(options.target_size / particle_size, least, affordable);

    const Strategy strategy = options.strategy;
    std::vector<u64> labels;
    if (strategy == Strategy::grid)
        labels = grid_cells(loads, ceil_div(total, capacity), options.partition_factor);
    if (strategy == Strategy::particles) labels.assign(loads.size(), 0);
    const Units units = units_by_label(loads, labels);
    const LoadTree tree = build_load_tree(units.loads, strategy == Strategy::grid ? 0 : capacity, options);

    Plan plan;
    plan.groups.resize(tree.shape.empty() ? 0 : tree.shape.front());
    plan.group_of_rank = units.unit_of_rank;
    std::vector<u32> members(plan.groups.size(), 0);
    for (u32 rank = 0; rank < loads.size(); ++rank) {
        u32& group = plan.group_of_rank[rank];
        if (group == Plan::no_group) continue;
        group = tree.leaf_of_unit[group];
        if (members[group]++ == 0) plan.groups[group].leader = rank;
        plan.groups[group].particles += loads[rank].particles;
        if (loads[rank].particles < plan.groups[group].largest_particles) continue;
        plan.groups[group].largest = rank;
        plan.groups[group].largest_particles = loads[rank].particles;
    }
    u32 leaves = 0;
    for (size_t index = 0; index < plan.groups.size(); ++index) {
        RankGroup& group = plan.groups[index];
        const bool cut =
            strategy == Strategy::particles || (strategy == Strategy::adaptive && members[index] == 1);
        group.pieces = static_cast<u32>(ceil_div(group.particles, cut ? capacity : affordable));
        group.first_leaf = std::exchange(leaves, leaves + group.pieces);
    }
    size_t node = 0;
    size_t group = 0;
    if (leaves != 0) expand(tree.shape, node, group, plan);
    return plan;
}

u64 automatic_target_size(u64 step_bytes, u64 ranks, u64 memory) {
    const u64 ranks_per_subfile = std::clamp<u64>(ranks / 256, 1, 32);
    // A quarter above the mean, so that evenly loaded ranks are neither cut nor paired.
    const u64 one_rank = step_bytes / ranks / 4 * 5;
    // Cutting a rank costs a copy of its particles, so only a very large one is cut for its size alone.
    const u64 wanted =
        std::max(std::min(one_rank * ranks_per_subfile, 256 * mib), std::min(one_rank, 2 * gib));
    return std::max(4 * mib, std::min(wanted, memory / 4));
}

std::vector<int> assign_aggregators(std::span<const int> largest_source, int ranks) {
    // The ranks form equal *bands*, one for each leaf if there are enough, and each band takes a fair share.
    const u64 leaves = largest_source.size();
    const u64 bands = std::min<u64>(leaves, ranks);
    std::vector<int> aggregators(leaves, -1);
    if (leaves == 0) return aggregators;
    std::vector<u64> taken(bands, 0);
    for (size_t leaf = 0; leaf < leaves; ++leaf) {
        u64& band = taken[scaled(largest_source[leaf], bands, ranks)];
        if (band == ceil_div(leaves, bands)) continue;
        ++band;
        aggregators[leaf] = largest_source[leaf];
    }
    u64 band = 0;
    u64 level = 0;
    for (int& aggregator : aggregators) {
        while (aggregator < 0) {
            if (taken[band] <= level) {
                ++taken[band];
                aggregator = static_cast<int>(scaled(band, ranks, bands, bands - 1));
            }
            band = (band + 1) % bands;
            level += band == 0 ? 1 : 0;
        }
    }
    return aggregators;
}

} // namespace h5bat
