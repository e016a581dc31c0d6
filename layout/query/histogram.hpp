/// Histograms of a view's particles, in one or two dimensions.
#pragma once

#include "layout/query/cursor.hpp"

namespace h5bat {

constexpr u64 max_bins = u64{1} << 25; ///< In all.

/// A bin holds the values from its lower edge up to its upper one. Only the last holds that too.
struct Binning {
    u64 bins = 10;
    std::optional<Range> range; ///< Otherwise that of the values.
    bool is_logarithmic = false;
    std::vector<double> edges; ///< If there are any, they replace the rest.

    /// The edges that numpy.linspace or numpy.geomspace gives for a range.
    std::vector<double> edges_over(Range given) const;
};

/// Fails unless those are one or two valid binnings, with at most `max_bins` between them.
void expect_valid(std::span<const Binning> binnings);

struct Dimension {
    Formula quantity;
    Binning binning;
};

/// The matches that have a place in every dimension: a finite one, and on a logarithmic scale a positive one.
struct Spread {
    u64 count = 0;
    Box bounds;
};

Spread spread_of(Cursor& cursor, std::span<const Dimension> dimensions, Advance advance);

/// What falls into each bin. The last dimension varies fastest.
struct Tallies {
    std::vector<u64> counts;
    std::vector<double> sums;    ///< Of the weights. Empty without those,
    std::vector<double> squares; ///< and so is this.
    u64 matches = 0;             ///< With those that are in no bin.
};

/// Each binning must have its edges.
Tallies tally(Cursor& cursor, std::span<const Dimension> dimensions, const Formula* weight, Advance advance);

struct HistogramRequest {
    std::vector<std::string> quantities;
    std::vector<Binning> binnings; ///< One for each.
    std::string weight;
};

struct Histogram {
    std::vector<std::vector<double>> edges;
    std::vector<u64> counts;    ///< Of the particles that were read.
    std::vector<double> values; ///< From a sample, these are estimates for all the step's particles,
    std::vector<double> errors; ///< and these their standard errors. Otherwise they are 0.
    u64 matches = 0;            ///< That were read,
    u64 in_no_bin = 0;          ///< and those of them that are outside the range or not finite.
    Cost cost;
};

Histogram histogram_of(const Parts& parts, View view, const HistogramRequest& request, Advance advance);

} // namespace h5bat
