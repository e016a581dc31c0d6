/// Reading and writing the small numbers that lie between a codec's arrays.
#pragma once

#include "layout/base/error.hpp"

#include <cstring>

namespace h5bat {

/// Takes a wrapped difference to 0, -1, 1, -2 and so on, in that order.
constexpr u64 zigzag(u64 difference) {
    return difference << 1 ^ (0 - (difference >> 63));
}

constexpr u64 unzigzag(u64 number) {
    return number >> 1 ^ (0 - (number & 1));
}

inline void put_bytes(Bytes& out, ByteView bytes) {
    out.insert(out.end(), bytes.begin(), bytes.end());
}

/// LEB128.
inline void put_varint(Bytes& out, u64 value) {
    for (; value >= 0x80; value >>= 7) out.push_back(static_cast<std::byte>(value | 0x80));
    out.push_back(static_cast<std::byte>(value));
}

/// Hands out some coded bytes, and no others.
class CodedBytes {
public:
    explicit CodedBytes(ByteView bytes) : rest_(bytes) {}

    ByteView take(u64 size) {
        expect_stored(size <= rest_.size(), "a coded block ends early");
        return std::exchange(rest_, rest_.subspan(size)).first(size);
    }
    u8 byte() { return static_cast<u8>(take(1).front()); }

    double real() {
        double value = 0;
        std::memcpy(&value, take(sizeof value).data(), sizeof value);
        return value;
    }

    u64 varint() {
        u64 value = 0;
        for (unsigned shift = 0;; shift += 7) {
            expect_stored(shift < 64, "a coded block has an overlong number");
            const u8 part = byte();
            value |= u64{part & 0x7fU} << shift;
            if (part < 0x80) return value;
        }
    }

    size_t left() const { return rest_.size(); }

private:
    ByteView rest_;
};

} // namespace h5bat
