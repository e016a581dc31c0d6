#pragma once

#include "aggregation/plan/planner.hpp"

namespace h5bat {

struct LoadTree {
    std::vector<u32> shape; ///< As SplitTree takes it.
    std::vector<u32> leaf_of_unit;
};

/// The k-d tree of Usher et al. over whole units. Each split falls between units and balances particles,
/// and a leaf is a single unit or holds about `capacity` particles at most. O(n log n).
LoadTree build_load_tree(std::span<const RankLoad> units, u64 capacity, const PlanOptions& options);

} // namespace h5bat
