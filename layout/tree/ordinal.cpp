#include "layout/tree/ordinal.hpp"

#include <cmath>

namespace h5bat {
namespace {

constexpr u64 sign_bit = u64{1} << 63;

template <class T>
u64 ordinal_for(T value) {
    if constexpr (std::is_floating_point_v<T>) {
        if (std::isnan(value)) return UINT64_MAX;
        const auto bits = std::bit_cast<u64>(value == 0 ? 0.0 : static_cast<double>(value));
        return bits >= sign_bit ? ~bits : bits | sign_bit;
    } else {
        return static_cast<u64>(value) ^ (std::is_signed_v<T> ? sign_bit : 0);
    }
}

} // namespace

Family family_of(Scalar scalar) {
    return visit_scalar(scalar, []<class T>(T) {
        return std::is_floating_point_v<T> ? Family::real
               : std::is_signed_v<T>       ? Family::signed_whole
                                           : Family::unsigned_whole;
    });
}

void load_ordinals(const ComponentValues& values, Run rows, u64* out) {
    const Component component = values.component->unnamed();
    const size_t row_size = values.row_size;
    const std::byte* first = values.rows + rows.first * row_size;
    visit_scalar(component.scalar, [&]<class T>(T) {
        for (u64 row = 0; row < rows.count; ++row)
            out[row] = ordinal_for(component.load<T>(first + row * row_size));
    });
}

long double number_at(u64 ordinal, Family family) {
    if (family == Family::unsigned_whole) return ordinal;
    if (family == Family::signed_whole) return static_cast<i64>(ordinal ^ sign_bit);
    return std::bit_cast<double>(ordinal >= sign_bit ? ordinal ^ sign_bit : ~ordinal);
}

std::optional<u64> ordinal_of(long double number, Family family) {
    const auto exactly = [&](auto value) {
        return static_cast<long double>(value) == number ? std::optional(ordinal_for(value)) : std::nullopt;
    };
    if (family == Family::real) return exactly(static_cast<double>(number));
    if (family == Family::signed_whole && number >= -0x1p63L && number < 0x1p63L)
        return exactly(static_cast<i64>(number));
    if (family == Family::unsigned_whole && number >= 0 && number < 0x1p64L)
        return exactly(static_cast<u64>(number));
    return std::nullopt;
}

} // namespace h5bat
