#include "layout/codec/lattice.hpp"

#include "layout/tree/tiers.hpp"

#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "layout/codec/lattice.cpp"
#include <hwy/foreach_target.h> // compiles this file again for each target

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace h5bat::lattice::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr size_t max_lanes = 8;
using Doubles = hn::CappedTag<double, max_lanes>;
using Words = hn::RebindToUnsigned<Doubles>;
using DoubleVector = hn::Vec<Doubles>;
using WordVector = hn::Vec<Words>;

void unpack_node(const std::byte* packed, unsigned width, u64 reference, u64* out) {
    const Words w;
    u64 offsets[max_lanes];
    for (size_t lane = 0; lane < max_lanes; ++lane) offsets[lane] = lane * width;
    // Eight values fill whole bytes, so every group of eight has the same offsets and shifts.
    for (size_t lane = 0; lane < max_lanes; lane += Lanes(w)) {
        const WordVector shifts = And(LoadU(w, offsets + lane), Set(w, 7));
        for (size_t group = 0; group < node_size / max_lanes; ++group) {
            u64 words[max_lanes];
            for (size_t at = 0; at < Lanes(w); ++at) {
                std::memcpy(words + at, packed + group * width + offsets[lane + at] / 8, sizeof(u64));
            }
            const WordVector bits = And(Shr(LoadU(w, words), shifts), Set(w, (u64{1} << width) - 1));
            StoreU(Add(bits, Set(w, reference)), w, out + group * max_lanes + lane);
        }
    }
}

HWY_INLINE DoubleVector values_of_steps(const u64* steps, double spacing) {
    const Doubles d;
    const Words w;
    // Added to the bits of 1.5 * 2^52, a small signed integer becomes that much more as a double.
    const DoubleVector base = Set(d, 0x1.8p52);
    return Mul(Sub(BitCast(d, Add(LoadU(w, steps), BitCast(w, base))), base), Set(d, spacing));
}

void steps_to_doubles(const u64* steps, double spacing, double* out) {
    const Doubles d;
    for (size_t at = 0; at < node_size; at += Lanes(d))
        StoreU(values_of_steps(steps + at, spacing), d, out + at);
}

void steps_to_floats(const u64* steps, double spacing, float* out) {
    const hn::Rebind<float, Doubles> f;
    for (size_t at = 0; at < node_size; at += Lanes(f))
        StoreU(DemoteTo(f, values_of_steps(steps + at, spacing)), f, out + at);
}

/// NaN where the multiple is beyond the limit.
HWY_INLINE DoubleVector nearest_multiples(DoubleVector values, double spacing, double limit) {
    const Doubles d;
    const DoubleVector steps =
        Add(Round(Mul(values, Set(d, 1 / spacing))), Zero(d)); // which drops a zero's sign
    const DoubleVector rounded = Mul(steps, Set(d, spacing));
    return IfThenElse(Le(Abs(rounded), Set(d, limit)), rounded, NaN(d));
}

Rounded round_doubles(std::span<double> values, double spacing, double limit) {
    const Doubles d;
    const size_t whole = values.size() - values.size() % Lanes(d);
    u64 zeroed = 0;
    for (size_t at = 0; at < whole; at += Lanes(d)) {
        const DoubleVector value = LoadU(d, values.data() + at);
        const DoubleVector rounded = nearest_multiples(value, spacing, limit);
        StoreU(IfThenElse(Eq(rounded, rounded), rounded, value), d, values.data() + at);
        zeroed += CountTrue(d, AndNot(Eq(value, Zero(d)), Eq(rounded, Zero(d))));
    }
    return {whole, zeroed};
}

Rounded round_floats(std::span<float> values, double spacing, double limit) {
    const hn::Rebind<float, Doubles> f;
    const size_t whole = values.size() - values.size() % Lanes(f);
    u64 zeroed = 0;
    for (size_t at = 0; at < whole; at += Lanes(f)) {
        const auto value = LoadU(f, values.data() + at);
        const auto rounded = DemoteTo(f, nearest_multiples(PromoteTo(Doubles(), value), spacing, limit));
        StoreU(IfThenElse(Eq(rounded, rounded), rounded, value), f, values.data() + at);
        zeroed += CountTrue(f, AndNot(Eq(value, Zero(f)), Eq(rounded, Zero(f))));
    }
    return {whole, zeroed};
}

} // namespace
} // namespace h5bat::lattice::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace h5bat::lattice {

HWY_EXPORT(unpack_node);
HWY_EXPORT(steps_to_doubles);
HWY_EXPORT(steps_to_floats);
HWY_EXPORT(round_doubles);
HWY_EXPORT(round_floats);

void unpack_node(const std::byte* packed, unsigned width, u64 reference, u64* out) {
    HWY_DYNAMIC_DISPATCH(unpack_node)(packed, width, reference, out);
}

void steps_to_values(const u64* steps, double spacing, double* out) {
    HWY_DYNAMIC_DISPATCH(steps_to_doubles)(steps, spacing, out);
}

void steps_to_values(const u64* steps, double spacing, float* out) {
    HWY_DYNAMIC_DISPATCH(steps_to_floats)(steps, spacing, out);
}

Rounded round(std::span<double> values, double spacing, double limit) {
    return HWY_DYNAMIC_DISPATCH(round_doubles)(values, spacing, limit);
}

Rounded round(std::span<float> values, double spacing, double limit) {
    return HWY_DYNAMIC_DISPATCH(round_floats)(values, spacing, limit);
}

} // namespace h5bat::lattice
#endif
