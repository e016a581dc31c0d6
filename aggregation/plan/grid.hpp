#pragma once

#include "aggregation/plan/planner.hpp"

namespace h5bat {

/// The adjustable uniform grid of Kumar et al.: the cell of each rank, in a grid laid over just the space
/// that particles occupy. A cell is `factor` ranks along each side, or with zeros there, the grid has
/// about `cells` cells.
std::vector<u64> grid_cells(std::span<const RankLoad> loads, u64 cells,
                            const std::array<u32, max_axes>& factor);

} // namespace h5bat
