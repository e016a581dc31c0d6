#include "layout/tree/component.hpp"

#include "layout/tree/kernels.hpp"

#include <cmath>
#include <limits>

namespace h5bat {

u64 Narrowing::widen(u64 stored, Scalar scalar) const {
    const u64 number = stored << (64 - lowest - bits); // at the top
    return visit_scalar(scalar, [&]<class T>(T) -> u64 {
        if constexpr (std::is_integral_v<T>) {
            return std::is_signed_v<T> ? static_cast<u64>(static_cast<i64>(number) >> (64 - bits))
                                       : number >> (64 - bits);
        } else {
            using Limits = std::numeric_limits<T>;
            const int fraction_bits = bits - 1 - exponent_bits;
            const u64 one = u64{1} << fraction_bits;
            const u64 fraction = number >> (64 - bits) & (one - 1);
            const auto exponent = static_cast<int>(number << 1 >> (64 - exponent_bits));
            const T size = exponent == (1 << exponent_bits) - 1
                               ? (fraction == 0 ? Limits::infinity() : Limits::quiet_NaN())
                               : std::ldexp(static_cast<T>(exponent == 0 ? fraction : one + fraction),
                                            std::max(exponent, 1) - bias - fraction_bits);
            return std::bit_cast<std::conditional_t<sizeof(T) == sizeof(u32), u32, u64>>(
                number >> 63 != 0 ? -size : size);
        }
    });
}

bool Narrowing::fits(Scalar scalar) const {
    return visit_scalar(scalar, [&]<class T>(T) {
        using Limits = std::numeric_limits<T>;
        if (bits == 0 || size_t{lowest} + bits > 8 * sizeof(T)) return false;
        const int fraction_bits = bits - 1 - exponent_bits;
        return std::is_integral_v<T> ||
               (exponent_bits >= 1 && exponent_bits <= 11 && fraction_bits >= 0 &&
                fraction_bits < Limits::digits && (1 << exponent_bits) - 1 - bias <= Limits::max_exponent &&
                1 - bias - fraction_bits >= Limits::min_exponent - Limits::digits);
    });
}

double ComponentValues::at(size_t row) const {
    return visit_scalar(component->scalar, [&](auto zero) {
        return static_cast<double>(component->load<decltype(zero)>(rows + row * row_size));
    });
}

const double* ComponentValues::widened(size_t first, size_t count, double* scratch) const {
    const std::byte* start = rows + first * row_size;
    if (is_array_of(Scalar::float64)) return reinterpret_cast<const double*>(start);
    if (is_array_of(Scalar::float32)) {
        kernels::widen({reinterpret_cast<const float*>(start), count}, scratch);
        return scratch;
    }
    const Component layout = component->unnamed();
    visit_scalar(layout.scalar, [&, stride = row_size](auto zero) {
        for (size_t row = 0; row < count; ++row) {
            scratch[row] = static_cast<double>(layout.load<decltype(zero)>(start + row * stride));
        }
    });
    return scratch;
}

} // namespace h5bat
