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

/// How to take a number out of its bytes, if it is none of the scalars: a half float, a 48-bit id, a long
/// double, or one that fills only some bits, as HDF5's n-bit filter needs. From the lowest of its bits, a
/// float has its fraction, its exponent and its sign.
struct Narrowing {
    u8 bits = 0; ///< 0 for a scalar as it is.
    u8 lowest = 0;
    u8 exponent_bits = 0;
    u16 bias = 0;
    u8 size = 0;                  ///< In bytes, or 0 for that of its scalar.
    bool has_leading_bit = false; ///< Its fraction has the one that IEEE leaves out, as x87's does.

    int digits() const { return bits - exponent_bits - (has_leading_bit ? 1 : 0); } ///< Of a float.

    /// Whether that scalar holds each of its values exactly.
    bool fits(Scalar scalar) const;

    /// Whether it is a float that a long double holds exactly.
    bool fits_long_double() const;

    void fields(auto& archive) { archive(bits, lowest, exponent_bits, bias); }
};

/// The bits of a narrow number as a `scalar`. One that is too large for that becomes its largest finite
/// value.
u64 widen(const std::byte* stored, Narrowing narrowing, Scalar scalar, bool big_endian);

/// The nearest double, which is finite if the number is.
double saturated(long double number);

/// One number in each row of a column: the unit that is indexed, filtered and tallied.
struct Component {
    std::string suffix; ///< What follows the column's name: "", ".2", ".velocity.0".
    Scalar scalar = Scalar::float64;
    bool big_endian = false;
    u64 offset = 0; ///< In bytes from the start of the row.
    Narrowing narrowing;

    size_t size() const {
        return visit_scalar(scalar, [](auto zero) { return sizeof zero; });
    }
    bool is_float() const { return scalar == Scalar::float32 || scalar == Scalar::float64; }
    bool is_narrow() const { return narrowing.bits != 0; }
    size_t stored_size() const { return narrowing.size != 0 ? narrowing.size : size(); }

    /// Whether it is IEEE's half float.
    bool is_half() const {
        return is_float() && stored_size() == 2 && narrowing.digits() == 11 && narrowing.bias == 15;
    }

    /// Whether it has more digits than a double, to which `load` then rounds it.
    bool is_wide() const { return is_narrow() && !narrowing.fits(scalar); }

    template <class T>
    [[gnu::always_inline]] T load(const std::byte* row) const {
        std::array<std::byte, sizeof(T)> bytes;
        if (is_narrow()) [[unlikely]] {
            const u64 bits = widen(row + offset, narrowing, scalar, big_endian);
            std::memcpy(bytes.data(), &bits, sizeof(T));
        } else {
            std::memcpy(bytes.data(), row + offset, sizeof(T));
            if (big_endian) std::reverse(bytes.begin(), bytes.end());
        }
        return std::bit_cast<T>(bytes);
    }

    /// For a narrow float.
    long double load_exactly(const std::byte* row) const;

    /// Not for a narrow one.
    template <class T>
    void store(std::byte* row, T value) const {
        auto bytes = std::bit_cast<std::array<std::byte, sizeof(T)>>(value);
        if (big_endian) std::reverse(bytes.begin(), bytes.end());
        std::memcpy(row + offset, bytes.data(), sizeof(T));
    }

    /// Copies it out of a row, as a whole `scalar` in its byte order. The two may overlap.
    void copy_from(const std::byte* row, std::byte* out) const {
        visit_scalar(scalar, [&]<class T>(T) { Component{{}, scalar, big_endian}.store(out, load<T>(row)); });
    }

    /// A cheap local copy, which the compiler can keep in registers through a loop that stores bytes.
    Component unnamed() const { return {{}, scalar, big_endian, offset, narrowing}; }

    /// Whether an unsigned integer has as many bytes, and those bytes as one.
    bool has_bits() const { return std::has_single_bit(stored_size()) && stored_size() <= sizeof(u64); }
    Component as_bits() const {
        constexpr std::array integers{Scalar::uint8, Scalar::uint16, Scalar::uint32, Scalar::uint64};
        return {{}, integers[std::countr_zero(stored_size())], big_endian, offset, {}};
    }

    void fields(auto& archive) {
        constexpr u8 sized = 0x80;
        auto code = static_cast<u8>(static_cast<u8>(scalar) | (narrowing.size != 0 ? sized : 0));
        archive(suffix, code, big_endian, offset);
        // An archive that writes must find nothing to change, as other threads may be reading.
        if (const auto read = static_cast<Scalar>(code & ~sized); read != scalar) scalar = read;
        if (code >= sized) archive(narrowing, narrowing.size, narrowing.has_leading_bit);
    }
};

/// One component across rows that lie back to back in memory.
struct ComponentValues {
    const Component* component = nullptr;
    const std::byte* rows = nullptr;
    size_t row_size = 0;

    double at(size_t row) const;

    /// Whether they are an aligned array of `scalar`, in this machine's byte order.
    bool is_array_of(Scalar scalar) const {
        return component->scalar == scalar && !component->big_endian && !component->is_narrow() &&
               row_size == component->size() &&
               (reinterpret_cast<std::uintptr_t>(rows) & (row_size - 1)) == 0;
    }

    /// The values as doubles: in place where they already are, and otherwise converted into `scratch`.
    /// Only 64-bit integers and wide floats can lose digits, and even they keep their order.
    const double* widened(size_t first, size_t count, double* scratch) const;
};

} // namespace h5bat
