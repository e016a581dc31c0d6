#include "layout/query/interval.hpp"

#include "layout/tree/tiers.hpp"

#include <cmath>
#include <limits>

namespace h5bat {
namespace {

static_assert(std::numeric_limits<long double>::digits >= 64,
              "64-bit integers must be exact in a long double");

using Ends = std::pair<long double, long double>;

constexpr Ends no_values{1, 0};

template <class Float>
Ends float_ends(Relation relation, Float value) {
    constexpr Float endless = infinity;
    switch (relation) {
    case Relation::less:
        return value == -infinity ? no_values : Ends{-infinity, std::nextafter(value, -endless)};
    case Relation::less_or_equal: return {-infinity, value};
    case Relation::greater:
        return value == infinity ? no_values : Ends{std::nextafter(value, endless), infinity};
    case Relation::greater_or_equal: return {value, infinity};
    case Relation::equal: break;
    }
    return {value, value};
}

Ends integer_ends(Relation relation, long double value) {
    switch (relation) {
    case Relation::less: return {-infinity, std::ceil(value) - 1};
    case Relation::less_or_equal: return {-infinity, std::floor(value)};
    case Relation::greater: return {std::floor(value) + 1, infinity};
    case Relation::greater_or_equal: return {std::ceil(value), infinity};
    case Relation::equal: break;
    }
    return {std::ceil(value), std::floor(value)};
}

/// A literal beyond float32's range stays as it is, rather than turning into zero or infinity.
double as_float32(double value) {
    if (std::abs(value) > std::numeric_limits<float>::max()) return value;
    const auto rounded = static_cast<float>(value);
    return rounded == 0 ? value : rounded;
}

/// The same for IEEE's half float.
double as_half(double value) {
    if (!(std::abs(value) <= 65504) || value == 0) return value;
    const double spacing = std::ldexp(1.0, std::max(std::ilogb(value), -14) - 10);
    const double rounded = std::nearbyint(value / spacing) * spacing;
    return rounded == 0 ? value : rounded;
}

kernels::Matches match_wide(const ComponentValues& values, Run rows, long double low, long double high) {
    kernels::Matches matches = 0;
    for (u64 at = 0; at < rows.count; ++at) {
        const long double value =
            values.component->load_exactly(values.rows + (rows.first + at) * values.row_size);
        if (value >= low && value <= high) matches |= kernels::Matches{1} << at;
    }
    return matches;
}

template <class T>
kernels::Matches match_integers(const ComponentValues& values, Run rows, long double low, long double high) {
    const auto first = static_cast<u64>(static_cast<T>(low));
    const u64 width = static_cast<u64>(static_cast<T>(high)) - first;
    const Component component = values.component->unnamed();
    u64 halves[2] = {};
    for (u64 at = 0; at < rows.count; ++at) {
        const u64 distance = component.load<u64>(values.rows + (rows.first + at) * values.row_size) - first;
        halves[at / 64] |= u64{distance <= width} << at % 64;
    }
    return kernels::Matches{halves[1]} << 64 | halves[0];
}

} // namespace

long double as_compared(const Component& type, const Literal& literal) {
    if (!type.is_float() || type.is_wide()) return literal.precise;
    if (type.is_half()) return as_half(literal.nearest);
    return type.scalar == Scalar::float32 ? as_float32(literal.nearest) : literal.nearest;
}

Interval::Interval(const Component& type, Relation relation, const Literal& literal)
    : scalar_(type.scalar), is_wide_(type.is_wide()) {
    std::tie(low_, high_) = visit_scalar(scalar_, [&](auto zero) -> Ends {
        using Limits = std::numeric_limits<decltype(zero)>;
        if constexpr (Limits::is_integer) {
            const auto [low, high] = integer_ends(relation, literal.precise);
            return {std::max<long double>(low, Limits::min()), std::min<long double>(high, Limits::max())};
        } else {
            const long double value = as_compared(type, literal);
            return is_wide_ ? float_ends(relation, value) : float_ends(relation, static_cast<double>(value));
        }
    });
    set_doubles();
}

void Interval::intersect(const Interval& other) {
    low_ = std::max(low_, other.low_);
    high_ = std::min(high_, other.high_);
    set_doubles();
}

void Interval::set_doubles() {
    inner_low_ = outer_low_ = saturated(low_);
    inner_high_ = outer_high_ = saturated(high_);
    if (is_wide_ && std::isfinite(low_)) inner_low_ = std::nextafter(outer_low_, infinity);
    if (is_wide_ && std::isfinite(high_)) inner_high_ = std::nextafter(outer_high_, -infinity);
    if (scalar_ != Scalar::int64 && scalar_ != Scalar::uint64) return;
    // Past 2^53 an end shares its double with integers outside the interval, unless the type has none.
    const bool is_signed = scalar_ == Scalar::int64;
    const long double least = is_signed ? std::numeric_limits<i64>::min() : 0;
    const long double greatest =
        is_signed ? std::numeric_limits<i64>::max() : std::numeric_limits<u64>::max();
    if (std::abs(outer_low_) >= 0x1p53 && low_ > least) inner_low_ = std::nextafter(outer_low_, infinity);
    if (std::abs(outer_high_) >= 0x1p53 && high_ < greatest)
        inner_high_ = std::nextafter(outer_high_, -infinity);
}

Interval::BinMasks Interval::masks(const Bins& bins) const {
    if (low_ > high_) return {};
    const unsigned first = inner_low_ == -infinity ? 0 : bins.of(std::nextafter(inner_low_, -infinity)) + 1;
    const unsigned end =
        inner_high_ == infinity ? max_edges + 1 : bins.of(std::nextafter(inner_high_, infinity));
    return {bit_span(bins.of(outer_low_), bins.of(outer_high_)), end == 0 ? 0 : bit_span(first, end - 1)};
}

Verdict Interval::judge(const Summary& summary, BinMasks masks) const {
    if ((summary.bitmap & masks.some) == 0 || summary.max < outer_low_ || summary.min > outer_high_)
        return Verdict::none;
    const bool inside =
        (summary.bitmap & nan_bit) == 0 && summary.min >= inner_low_ && summary.max <= inner_high_;
    return inside || (summary.bitmap & ~masks.all) == 0 ? Verdict::all : Verdict::some;
}

Interval::LevelBounds Interval::bounds(const Summary& treelet) const {
    const Levels levels(treelet);
    return {levels.of(outer_low_), levels.of(outer_high_),
            treelet.min >= inner_low_ ? -1 : levels.of(inner_low_),
            treelet.max <= inner_high_ ? 256 : levels.of(inner_high_)};
}

kernels::Matches Interval::matches(const ComponentValues& values, Run rows) const {
    if (low_ > high_) return 0;
    if (is_wide_) return match_wide(values, rows, low_, high_);
    if (scalar_ == Scalar::int64) return match_integers<i64>(values, rows, low_, high_);
    if (scalar_ == Scalar::uint64) return match_integers<u64>(values, rows, low_, high_);
    if (values.is_array_of(Scalar::float32)) {
        return kernels::within({reinterpret_cast<const float*>(values.rows) + rows.first, rows.count},
                               outer_low_, outer_high_);
    }
    double scratch[node_size];
    return kernels::within({values.widened(rows.first, rows.count, scratch), rows.count}, outer_low_,
                           outer_high_);
}

} // namespace h5bat
