#include "layout/codec/precision.hpp"

#include "layout/codec/lattice.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace h5bat {
namespace {

/// Both the spacing and its inverse are normal doubles, so multiplying by either is exact.
constexpr int largest_exponent = 1022;

constexpr int multiplier_bits = 6;

/// To divide by a multiplier is not exact, so a value can go to the second nearest multiple. With at most so
/// many bits in a multiple, it is then further by less than this margin.
constexpr int most_fitted_digits = 40;
constexpr double margin = 0x1p-10;

/// Up to this, each multiple of a lattice with a multiplier is exact.
template <class Float>
double largest_multiple(int exponent) {
    using Limits = std::numeric_limits<Float>;
    if (exponent < Limits::min_exponent) return 0;
    return std::min<double>(std::ldexp(1.0, exponent + std::min(Limits::digits, most_fitted_digits)),
                            Limits::max());
}

template <class Float>
u64 round_as(const Component& component, const Precision& precision, std::byte* records, size_t record_size,
             size_t count) {
    const double spacing = std::ldexp(precision.multiplier, precision.exponent);
    const double inverse = 1 / spacing;
    const double limit = precision.multiplier == 1 ? std::numeric_limits<Float>::max()
                                                   : largest_multiple<Float>(precision.exponent);
    auto [done, zeroed] = ComponentValues{&component, records, record_size}.is_array_of(component.scalar)
                              ? lattice::round({reinterpret_cast<Float*>(records), count}, spacing, limit)
                              : lattice::Rounded{};
    constexpr double nearest_integer = 0x1.8p52; // adding this drops a fraction, and also a zero's sign
    for (size_t at = done; at < count; ++at) {
        std::byte* record = records + at * record_size;
        const double value = component.load<Float>(record);
        const double steps = value * inverse;
        const double whole =
            std::abs(steps) < 0x1p51 ? steps + nearest_integer - nearest_integer : std::rint(steps);
        const double rounded = whole * spacing;
        if (std::abs(rounded) <= limit) component.store(record, static_cast<Float>(rounded));
        zeroed += rounded == 0 && value != 0 ? 1 : 0;
    }
    return zeroed;
}

/// Rounds to the fewest leading bits that keep the bound, with ties to even.
template <class Float>
void shorten_as(const Component& component, double share, std::byte* records, size_t record_size,
                size_t count) {
    using Limits = std::numeric_limits<Float>;
    using Bits = std::conditional_t<sizeof(Float) == sizeof(u32), u32, u64>;
    constexpr int fraction_bits = Limits::digits - 1;
    const int dropped = fraction_bits - std::max(0, -std::ilogb(share) - 1);
    if (dropped <= 0) return;
    const Bits unit = Bits{1} << dropped;
    constexpr auto exponent_mask = std::bit_cast<Bits>(Limits::infinity());
    const auto is_normal = [](Bits bits) {
        return (bits & exponent_mask) != 0 && (bits & exponent_mask) != exponent_mask;
    };
    for (std::byte* record = records; record != records + count * record_size; record += record_size) {
        const auto bits = component.load<Bits>(record);
        const Bits rounded = (bits + unit / 2 - 1 + (bits >> dropped & 1)) & ~(unit - 1);
        component.store(record, is_normal(bits) && is_normal(rounded) ? rounded : bits);
    }
}

} // namespace

Precision Precision::within(double bound) {
    if (!(bound > 0)) return {};
    const int exponent = std::min(std::ilogb(bound), largest_exponent - 1) + 1;
    return {bound, exponent < -largest_exponent ? exact : exponent};
}

Precision Precision::fitted(double bound, Scalar scalar, double largest, const Precision& older) {
    const Precision plain = within(bound);
    if (!plain.has_lattice() || plain.exponent == largest_exponent) return plain;
    const double room = std::ldexp(bound, 1 - plain.exponent) * (1 - margin); // from 1 to 2 of its spacing
    Precision best = plain;
    double best_ratio = 1;
    for (unsigned multiplier = 3; multiplier < 1U << multiplier_bits; multiplier += 2) {
        if (older.has_lattice() && multiplier != older.multiplier) continue;
        int shift = std::ilogb(multiplier);
        shift += std::ldexp(multiplier, -shift) > room ? 1 : 0;
        const double ratio = std::ldexp(multiplier, -shift);
        const int exponent = plain.exponent - shift;
        const double limit = scalar == Scalar::float32 ? largest_multiple<float>(exponent)
                                                       : largest_multiple<double>(exponent);
        if ((ratio > best_ratio || older.has_lattice()) && largest + bound < limit)
            std::tie(best, best_ratio) =
                std::pair{Precision{bound, exponent, static_cast<u8>(multiplier)}, ratio};
    }
    return best;
}

Precision Precision::with(const Precision& other) const {
    const u8 common = !has_lattice()         ? other.multiplier
                      : !other.has_lattice() ? multiplier
                                             : std::gcd(multiplier, other.multiplier);
    return {std::max(bound, other.bound), std::min(exponent, other.exponent), common,
            std::max(share, other.share)};
}

u64 round_values(const Component& component, const Precision& precision, std::byte* records,
                 size_t record_size, size_t count) {
    const Component layout = component.unnamed();
    const auto round_all = [&]<class Float>(Float) {
        const u64 zeroed =
            precision.has_lattice() ? round_as<Float>(layout, precision, records, record_size, count) : 0;
        if (precision.share > 0) shorten_as<Float>(layout, precision.share, records, record_size, count);
        return zeroed;
    };
    if (layout.scalar == Scalar::float32) return round_all(float{});
    return layout.scalar == Scalar::float64 ? round_all(double{}) : 0;
}

} // namespace h5bat
