#pragma once

#include "layout/base/types.hpp"

namespace h5bat {

/// The SplitMix64 finaliser. The format depends on it: see "Level of detail" in docs/format.md.
constexpr u64 mix(u64 value) {
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
    value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
    return value ^ (value >> 31);
}

constexpr u64 golden_gamma = 0x9e3779b97f4a7c15;

/// A seed of its own for part `index` of whatever `seed` belongs to.
constexpr u64 derive_seed(u64 seed, u64 index) {
    return mix(seed + (index + 1) * golden_gamma);
}

/// Maps 64 random bits onto [0, bound).
constexpr u64 reduce(u64 bits, u64 bound) {
    return static_cast<u64>((u128{bits} * bound) >> 64);
}

/// A seeded generator whose sequence is the same on every platform.
class Random {
public:
    explicit Random(u64 seed) : state_(seed) {}
    u64 next() { return mix(state_ += golden_gamma); }
    u64 below(u64 bound) { return reduce(next(), bound); }

private:
    u64 state_;
};

/// One random position in part `part` of `parts` equal parts of [0, total). Needs parts <= total.
inline u64 jittered(Random& random, u64 part, u64 parts, u64 total) {
    const u64 first = scaled(part, total, parts);
    return first + random.below(scaled(part + 1, total, parts) - first);
}

} // namespace h5bat
