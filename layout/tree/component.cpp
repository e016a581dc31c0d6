#include "layout/tree/component.hpp"

#include "layout/tree/kernels.hpp"

#include <cmath>
#include <limits>

namespace h5bat {
namespace {

/// The number's bits, at the top.
u128 bits_at(const std::byte* stored, size_t size, const Narrowing& narrowing, bool big_endian) {
    std::array<std::byte, sizeof(u128)> bytes{};
    big_endian ? std::reverse_copy(stored, stored + size, bytes.begin())
               : std::copy_n(stored, size, bytes.begin());
    return std::bit_cast<u128>(bytes) << (128 - narrowing.lowest - narrowing.bits);
}

/// `Whole` holds its digits.
template <class Float, class Whole>
Float float_from(u128 number, const Narrowing& form) {
    using Limits = std::numeric_limits<Float>;
    const auto exponent = static_cast<int>(number << 1 >> (128 - form.exponent_bits));
    const Whole one = Whole{1} << (form.digits() - 1);
    const Whole fraction = static_cast<Whole>(number >> (128 - form.bits)) & (one - 1);
    const Float size = exponent == (1 << form.exponent_bits) - 1
                           ? (fraction == 0 ? Limits::infinity() : Limits::quiet_NaN())
                           : std::ldexp(static_cast<Float>(exponent == 0 ? fraction : one + fraction),
                                        std::max(exponent, 1) - form.bias - (form.digits() - 1));
    return number >> 127 != 0 ? -size : size;
}

template <class Float>
bool is_exact_in(const Narrowing& form) {
    using Limits = std::numeric_limits<Float>;
    return form.exponent_bits >= 1 && form.exponent_bits <= 15 && form.digits() >= 1 &&
           form.digits() <= Limits::digits &&
           (1 << form.exponent_bits) - 1 - form.bias <= Limits::max_exponent &&
           2 - form.bias - form.digits() >= Limits::min_exponent - Limits::digits;
}

/// With its fields in a double's places, only the bias is left to change.
double from_half(u16 bits) {
    const u64 fields = u64{bits & 0x7fffU} << 42 | u64{bits & 0x8000U} << 48;
    const u64 endless = (bits & 0x7c00) == 0x7c00 ? u64{0x7ff} << 52 : 0;
    return std::bit_cast<double>(fields | endless) * 0x1p1008;
}

bool lies_in(const Narrowing& form, size_t size) {
    return form.bits != 0 && size <= sizeof(u128) && size_t{form.lowest} + form.bits <= 8 * size;
}

} // namespace

double saturated(long double number) {
    constexpr long double largest = std::numeric_limits<double>::max();
    return static_cast<double>(std::isfinite(number) ? std::clamp(number, -largest, largest) : number);
}

u64 widen(const std::byte* stored, Narrowing narrowing, Scalar scalar, bool big_endian) {
    return visit_scalar(scalar, [&]<class T>(T) -> u64 {
        const u128 number =
            bits_at(stored, narrowing.size != 0 ? narrowing.size : sizeof(T), narrowing, big_endian);
        if constexpr (std::is_integral_v<T>) {
            return std::is_signed_v<T> ? static_cast<u64>(static_cast<i128>(number) >> (128 - narrowing.bits))
                                       : static_cast<u64>(number >> (128 - narrowing.bits));
        } else if constexpr (std::is_same_v<T, float>) {
            return std::bit_cast<u32>(float_from<float, u64>(number, narrowing));
        } else {
            return std::bit_cast<u64>(is_exact_in<double>(narrowing)
                                          ? float_from<double, u64>(number, narrowing)
                                          : saturated(float_from<long double, u128>(number, narrowing)));
        }
    });
}

bool Narrowing::fits(Scalar scalar) const {
    return visit_scalar(scalar, [&]<class T>(T) {
        if (!lies_in(*this, size != 0 ? size : sizeof(T))) return false;
        if constexpr (std::is_integral_v<T>) {
            return bits <= 8 * sizeof(T);
        } else {
            return is_exact_in<T>(*this);
        }
    });
}

bool Narrowing::fits_long_double() const {
    return lies_in(*this, size) && is_exact_in<long double>(*this);
}

long double Component::load_exactly(const std::byte* row) const {
    return float_from<long double, u128>(bits_at(row + offset, stored_size(), narrowing, big_endian),
                                         narrowing);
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
    if (component->is_half()) {
        const Component bits = component->as_bits();
        for (size_t row = 0; row < count; ++row)
            scratch[row] = from_half(bits.load<u16>(start + row * row_size));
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
