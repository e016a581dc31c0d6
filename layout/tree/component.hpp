#pragma once

#include "layout/base/types.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

namespace h5bat {

enum class Scalar : u8 { int8, uint8, int16, uint16, int32, uint32, int64, uint64, float32, float64 };

/// Calls `visit` with a zero of the C++ type that `scalar` names.
template <class Visit>
decltype(auto) visit_scalar(Scalar scalar, Visit&& visit) {
    switch (scalar) {
    case Scalar::int8: return visit(std::int8_t{});
    case Scalar::uint8: return visit(u8{});
    case Scalar::int16: return visit(std::int16_t{});
    case Scalar::uint16: return visit(u16{});
    case Scalar::int32: return visit(std::int32_t{});
    case Scalar::uint32: return visit(u32{});
    case Scalar::int64: return visit(i64{});
    case Scalar::uint64: return visit(u64{});
    case Scalar::float32: return visit(float{});
    case Scalar::float64: break;
    }
    return visit(double{});
}

/// One number in each row of a column: the unit that is indexed, filtered and tallied.
struct Component {
    std::string suffix; ///< What follows the column's name: "", ".2", ".velocity.0".
    Scalar scalar = Scalar::float64;
    bool big_endian = false;
    u64 offset = 0; ///< In bytes from the start of the row.

    size_t size() const {
        return visit_scalar(scalar, [](auto zero) { return sizeof zero; });
    }
    bool is_float() const { return scalar == Scalar::float32 || scalar == Scalar::float64; }

    template <class T>
    T load(const std::byte* row) const {
        std::array<std::byte, sizeof(T)> bytes;
        std::memcpy(bytes.data(), row + offset, sizeof(T));
        if (big_endian) std::reverse(bytes.begin(), bytes.end());
        return std::bit_cast<T>(bytes);
    }

    template <class T>
    void store(std::byte* row, T value) const {
        auto bytes = std::bit_cast<std::array<std::byte, sizeof(T)>>(value);
        if (big_endian) std::reverse(bytes.begin(), bytes.end());
        std::memcpy(row + offset, bytes.data(), sizeof(T));
    }

    /// A cheap local copy, which the compiler can keep in registers through a loop that stores bytes.
    Component unnamed() const { return {{}, scalar, big_endian, offset}; }

    void fields(auto& archive) { archive(suffix, scalar, big_endian, offset); }
};

/// One component across rows that lie back to back in memory.
struct ComponentValues {
    const Component* component = nullptr;
    const std::byte* rows = nullptr;
    size_t row_size = 0;

    double at(size_t row) const;

    /// Whether they are an aligned array of `scalar`, in this machine's byte order.
    bool is_array_of(Scalar scalar) const {
        return component->scalar == scalar && !component->big_endian && row_size == component->size() &&
               (reinterpret_cast<std::uintptr_t>(rows) & (row_size - 1)) == 0;
    }

    /// The values as doubles: in place where they already are, and otherwise converted into `scratch`.
    /// Only 64-bit integers can lose digits, and even they keep their order.
    const double* widened(size_t first, size_t count, double* scratch) const;
};

} // namespace h5bat
