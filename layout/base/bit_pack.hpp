/// Unsigned integers of `width` bits each, back to back, least significant bit first.
#pragma once

#include "layout/base/types.hpp"

#include <cstring>

namespace h5bat {

/// The widest value that one unaligned 8-byte load always holds.
constexpr unsigned widest_packed = 56;

/// Bytes that must be addressable after the last packed byte, for those loads and stores.
constexpr size_t packing_slack = 8;

constexpr size_t packed_size(size_t count, unsigned width) {
    return ceil_div(count * width, 8);
}

inline u64 unpack(const std::byte* packed, u64 bit, unsigned width) {
    u64 word = 0;
    std::memcpy(&word, packed + bit / 8, sizeof word);
    return (word >> (bit % 8)) & ((u64{1} << width) - 1);
}

/// Packs `value(0)` to `value(count - 1)`, which must fit `width`. Zeroes up to `packing_slack` more bytes.
template <class Value>
void pack(size_t count, unsigned width, std::byte* out, Value value) {
    u64 pending = 0;
    unsigned bits = 0;
    for (size_t index = 0; index < count; ++index) {
        pending |= u64{value(index)} << bits;
        bits += width;
        std::memcpy(out, &pending, sizeof pending);
        out += bits / 8;
        pending >>= bits & ~7U;
        bits %= 8;
    }
}

} // namespace h5bat
