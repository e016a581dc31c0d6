/// A number's *ordinal* is a u64 that sorts as the number does, so that one kind of list serves ids of any
/// type.
#pragma once

#include "layout/base/runs.hpp"
#include "layout/tree/component.hpp"

#include <optional>

namespace h5bat {

/// Types whose values have the same ordinals. Both zeros have one, and NaN has the greatest.
enum class Family : u8 { signed_whole, unsigned_whole, real };

Family family_of(Scalar scalar);

void load_ordinals(const ComponentValues& values, Run rows, u64* out);

/// A long double holds every 64-bit integer exactly.
long double number_at(u64 ordinal, Family family);

/// Nothing if the family has no value that equals `number`.
std::optional<u64> ordinal_of(long double number, Family family);

inline std::optional<u64> translated(u64 ordinal, Family from, Family to) {
    if (from == to) return ordinal;
    if (from == Family::real || to == Family::real) return ordinal_of(number_at(ordinal, from), to);
    constexpr u64 top = u64{1} << 63;
    return (ordinal >= top) == (from == Family::signed_whole) ? std::optional(ordinal ^ top) : std::nullopt;
}

} // namespace h5bat
