/// The inner loops between floats and whole steps on a lattice. Each is compiled for every Highway target.
#pragma once

#include "layout/base/types.hpp"

namespace h5bat::lattice {

/// Unpacks a whole node's integers and adds `reference` to each, wrapping.
void unpack_node(const std::byte* packed, unsigned width, u64 reference, u64* out);

/// Multiplies a whole node's signed integers, which are below 2^51 in size, by `spacing`.
void steps_to_values(const u64* steps, double spacing, double* out);
void steps_to_values(const u64* steps, double spacing, float* out);

struct Rounded {
    size_t done = 0; ///< All but the last few.
    u64 zeroed = 0;  ///< Of those, the ones that became zero.
};

/// Rounds to the nearest multiples of `spacing`, which is normal, as its inverse is. A value is left alone
/// unless its multiple is at most `limit` in size.
Rounded round(std::span<double> values, double spacing, double limit);
Rounded round(std::span<float> values, double spacing, double limit);

} // namespace h5bat::lattice
