#include "layout/query/extent.hpp"

#include <cmath>
#include <optional>

namespace h5bat {
namespace {

constexpr Extent only_nan{infinity, -infinity, true};
constexpr Extent anything{-infinity, infinity, true};

bool is_unbounded(Extent a) {
    return a.low == -infinity || a.high == infinity;
}

/// For an operation that is monotonic in each operand.
template <class Operation>
Extent by_corners(Extent a, Extent b, Operation operation) {
    if (a.is_empty() || b.is_empty()) return only_nan;
    Extent result{infinity, -infinity, a.may_be_nan || b.may_be_nan};
    for (const double corner : {operation(a.low, b.low), operation(a.low, b.high), operation(a.high, b.low),
                                operation(a.high, b.high)}) {
        if (std::isnan(corner)) return anything;
        result.low = std::min(result.low, corner);
        result.high = std::max(result.high, corner);
    }
    return result;
}

/// By some thousand units in the last place, which is far more than any library errs.
Extent moved_outward(Extent a) {
    if (a.is_empty()) return a;
    constexpr double largest = std::numeric_limits<double>::max();
    const auto below = [](double end) { return end - (std::abs(end) * 0x1p-40 + 0x1p-1060); };
    return {below(std::min(a.low, largest)), -below(std::min(-a.high, largest)), a.may_be_nan};
}

/// The part on which sqrt and log10 are numbers.
Extent not_negative(Extent a) {
    if (a.is_empty() || a.high < 0) return only_nan;
    return {std::max(a.low, 0.0), a.high, a.may_be_nan || a.low < 0};
}

Extent truth(bool may_hold, bool must_hold) {
    return {must_hold ? 1.0 : 0.0, may_hold ? 1.0 : 0.0, false};
}

bool may_be_unordered(Extent a, Extent b) {
    return a.may_be_nan || b.may_be_nan || a.is_empty() || b.is_empty();
}

/// The places of the two ends, if they are less than once around apart.
std::optional<std::pair<double, double>> stretch_on(const Cycle& cycle, Extent a) {
    if (!(a.high - a.low < cycle.length)) return std::nullopt;
    return std::pair{cycle.place_of(a.low), cycle.place_of(a.high)};
}

/// Whether going from the first place to the second meets `place` after setting out.
bool passes(std::pair<double, double> stretch, double place) {
    const auto [from, to] = stretch;
    return from <= to ? from < place && place <= to : from < place || place <= to;
}

Extent power_of_numbers(Extent a, Extent b) {
    const auto raised = [](double base, double exponent) { return std::pow(base, exponent); };
    if (a.is_empty() || b.is_empty() || a.low > 0) return by_corners(a, b, raised);
    if (b.low != b.high || !std::isfinite(b.low)) return anything;
    if (b.low != std::floor(b.low))
        return a.low == -infinity ? anything : by_corners(not_negative(a), b, raised);
    if (std::fmod(b.low, 2) == 0) return by_corners(extents::absolute(a), b, raised);
    return b.low < 0 && a.holds(0) ? anything : by_corners(a, b, raised);
}

} // namespace

Extent Extent::of(const Summary& summary) {
    return {summary.min, summary.max, (summary.bitmap & nan_bit) != 0};
}

Extent Extent::of(const NodeSummary& node, const Summary& treelet, const Bins& bins) {
    const u32 filled = node.bitmap & ~nan_bit;
    if (filled == 0) return only_nan;
    Extent extent{treelet.min, treelet.max, filled != node.bitmap};
    const double range = treelet.max - treelet.min;
    // Otherwise all levels are 0, or too fine to work back from. The margin covers the rounding in Levels.
    if (range > 0x1p-900 && range < infinity) {
        const double level = range / 256;
        extent.low += node.low * level * (1 - 0x1p-40);
        extent.high = std::min(extent.high, treelet.min + (node.high + 1) * level * (1 + 0x1p-40));
    }
    const auto first = static_cast<size_t>(std::countr_zero(filled));
    const auto last = static_cast<size_t>(std::bit_width(filled)) - 1;
    if (first > 0 && first <= bins.edges.size()) extent.low = std::max(extent.low, bins.edges[first - 1]);
    if (last < bins.edges.size()) extent.high = std::min(extent.high, bins.edges[last]);
    return extent;
}

Extent Extent::of(double value) {
    return std::isnan(value) ? only_nan : Extent{value, value, false};
}

Extent Extent::for_integers() const {
    const auto is_coarse = [&](double end) { return std::abs(end) >= 0x1p53 && !is_empty(); };
    return {is_coarse(low) ? std::nextafter(low, -infinity) : low,
            is_coarse(high) ? std::nextafter(high, infinity) : high, may_be_nan};
}

double Cycle::far_place_of(double position) const {
    const double place = std::remainder(position, length);
    return place == length / 2 ? -place : place;
}

namespace extents {

Extent negated(Extent a) {
    return {-a.high, -a.low, a.may_be_nan};
}

Extent absolute(Extent a) {
    if (a.is_empty()) return only_nan;
    return {std::max({a.low, -a.high, 0.0}), std::max(-a.low, a.high), a.may_be_nan};
}

Extent square(Extent a) {
    const Extent size = absolute(a);
    return a.is_empty() ? only_nan : Extent{size.low * size.low, size.high * size.high, a.may_be_nan};
}

Extent square_root(Extent a) {
    const Extent part = not_negative(a);
    return part.is_empty() ? only_nan : Extent{std::sqrt(part.low), std::sqrt(part.high), part.may_be_nan};
}

Extent log10(Extent a) {
    const Extent part = not_negative(a);
    return part.is_empty() ? only_nan
                           : moved_outward({std::log10(part.low), std::log10(part.high), part.may_be_nan});
}

Extent exp(Extent a) {
    if (a.is_empty()) return only_nan;
    const Extent result = moved_outward({std::exp(a.low), std::exp(a.high), a.may_be_nan});
    return {std::max(result.low, 0.0), result.high, result.may_be_nan};
}

Extent sum(Extent a, Extent b) {
    if (a.is_empty() || b.is_empty()) return only_nan;
    if (std::isnan(a.low + b.high) || std::isnan(a.high + b.low)) return anything;
    const Extent result{a.low + b.low, a.high + b.high, a.may_be_nan || b.may_be_nan};
    return result.is_empty() ? anything : result;
}

Extent product(Extent a, Extent b) {
    Extent result = by_corners(a, b, [](double x, double y) { return x * y; });
    result.may_be_nan |= (a.holds(0) && is_unbounded(b)) || (b.holds(0) && is_unbounded(a));
    return result;
}

Extent quotient(Extent a, Extent b) {
    return b.holds(0) ? anything : by_corners(a, b, [](double x, double y) { return x / y; });
}

Extent power(Extent a, Extent b) {
    Extent result = moved_outward(power_of_numbers(a, b));
    // Both 1 ** NaN and NaN ** 0 are 1.
    if (((a.may_be_nan || a.is_empty()) && b.holds(0)) || ((b.may_be_nan || b.is_empty()) && a.holds(1)))
        result = {std::min(result.low, 1.0), std::max(result.high, 1.0), true};
    return result;
}

Extent least(Extent a, Extent b) {
    return by_corners(a, b, [](double x, double y) { return std::min(x, y); });
}

Extent greatest(Extent a, Extent b) {
    return by_corners(a, b, [](double x, double y) { return std::max(x, y); });
}

Extent distance_on(const Cycle& cycle, Extent a) {
    if (a.is_empty()) return only_nan;
    const auto stretch = stretch_on(cycle, a);
    if (!stretch) return {0, cycle.length / 2, a.may_be_nan || is_unbounded(a)};
    const auto [from, to] = *stretch;
    if (from <= to) return absolute({from, to, a.may_be_nan});
    return {std::max(0.0, std::min(from, -to)), cycle.length / 2, a.may_be_nan};
}

Extent less(Extent a, Extent b) {
    return truth(!a.is_empty() && !b.is_empty() && a.low < b.high, !may_be_unordered(a, b) && a.high < b.low);
}

Extent less_or_equal(Extent a, Extent b) {
    return truth(!a.is_empty() && !b.is_empty() && a.low <= b.high,
                 !may_be_unordered(a, b) && a.high <= b.low);
}

Extent equal(Extent a, Extent b) {
    return truth(std::max(a.low, b.low) <= std::min(a.high, b.high),
                 !may_be_unordered(a, b) && a.low == b.high && a.high == b.low);
}

Extent on_arc(const Cycle& cycle, Extent a) {
    if (a.is_empty()) return truth(false, false);
    const auto stretch = stretch_on(cycle, a);
    if (!stretch) return truth(true, false);
    if (cycle.is_on_arc(stretch->first)) return truth(true, !a.may_be_nan && !passes(*stretch, cycle.end));
    return truth(passes(*stretch, cycle.start), false);
}

} // namespace extents
} // namespace h5bat
