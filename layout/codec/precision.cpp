#include "layout/codec/precision.hpp"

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
    for (std::byte* record = records; record != records + count * record_size; record += record_size) {
        const double steps = component.load<Float>(record) * inverse;
        const double whole =
            std::abs(steps) < 0x1p51 ? steps + nearest_integer - nearest_integer : std::rint(steps);
        const double rounded = whole * spacing;
        if (std::abs(rounded) <= std::numeric_limits<Float>::max())
            component.store(record, static_cast<Float>(rounded));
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
    if (!precision.rounds()) return;
    const Component layout = component.unnamed();
    if (layout.scalar == Scalar::float32)
        round_as<float>(layout, precision.exponent, records, record_size, count);
    if (layout.scalar == Scalar::float64)
        round_as<double>(layout, precision.exponent, records, record_size, count);
}

} // namespace h5bat
