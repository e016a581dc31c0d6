#include "layout/codec/precision.hpp"

#include "layout/tree/kernels.hpp"

#include <cmath>
#include <limits>

namespace h5bat {
namespace {

/// Both the spacing and its inverse are normal doubles, so multiplying by either is exact.
constexpr int largest_exponent = 1022;

template <class Float>
void round_as(const Component& component, int exponent, std::byte* records, size_t record_size,
              size_t count) {
    const double spacing = std::ldexp(1.0, exponent);
    const double inverse = std::ldexp(1.0, -exponent);
    constexpr double nearest_integer = 0x1.8p52; // adding this drops a fraction, and also a zero's sign
    size_t done = 0;
    if (ComponentValues{&component, records, record_size}.is_array_of(component.scalar) &&
        std::abs(exponent) <= -std::numeric_limits<Float>::min_exponent)
        done = kernels::round_to_lattice({reinterpret_cast<Float*>(records), count},
                                         static_cast<Float>(spacing));
    for (std::byte* record = records + done * record_size; record != records + count * record_size;
         record += record_size) {
        const double steps = component.load<Float>(record) * inverse;
        const double whole =
            std::abs(steps) < 0x1p51 ? steps + nearest_integer - nearest_integer : std::rint(steps);
        const double rounded = whole * spacing;
        if (std::abs(rounded) <= std::numeric_limits<Float>::max())
            component.store(record, static_cast<Float>(rounded));
    }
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

void round_values(const Component& component, const Precision& precision, std::byte* records,
                  size_t record_size, size_t count) {
    const Component layout = component.unnamed();
    const auto round_all = [&]<class Float>(Float) {
        if (precision.has_lattice()) round_as<Float>(layout, precision.exponent, records, record_size, count);
        if (precision.share > 0) shorten_as<Float>(layout, precision.share, records, record_size, count);
    };
    if (layout.scalar == Scalar::float32) round_all(float{});
    if (layout.scalar == Scalar::float64) round_all(double{});
}

} // namespace h5bat
