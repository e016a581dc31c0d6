#include "aggregation/plan/grid.hpp"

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

} // namespace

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

} // namespace h5bat
