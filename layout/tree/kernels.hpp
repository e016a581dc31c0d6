/// The tree's inner loops. Each is compiled for every Highway target, and the best is picked at run time.
#pragma once

#include "layout/tree/summary.hpp"

namespace h5bat::kernels {

void widen(std::span<const float> values, double* out);

/// The least and greatest finite value; an empty range if there is none.
std::pair<double, double> finite_range(std::span<const double> values);

/// Maps positions onto a grid of 2^bits cells a side.
struct MortonGrid {
    Point origin{};
    Point scale{}; ///< Cells for each unit of length.
    unsigned bits = 0;
};

/// Shifts each position's Morton code left by `shift` and ORs it into `keys`. Positions outside the
/// grid are clamped to it, and NaN goes to its first cell. `axes` past the last one are null.
void add_morton_codes(const std::array<const double*, max_axes>& axes, const MortonGrid& grid, unsigned shift,
                      std::span<u64> keys);

void sort(std::span<u64> keys);

/// Removes every `marker`, keeping the order of the rest.
void remove(std::span<u32> values, u32 marker);

/// Summarises each node's own values into `nodes`, and tallies them all.
Tally summarise_nodes(std::span<const double> treelet, const Bins& bins, Summary* nodes);

/// One bit for each of a node's slots.
using Matches = u128;

/// Which of at most 128 values lie in [low, high].
Matches within(std::span<const double> values, double low, double high);
Matches within(std::span<const float> values, double low, double high);

} // namespace h5bat::kernels
