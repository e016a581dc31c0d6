#pragma once

#include "layout/base/runs.hpp"
#include "layout/system/buffer.hpp"
#include "layout/system/workers.hpp"
#include "layout/tree/component.hpp"
#include "layout/tree/kernels.hpp"

namespace h5bat {

/// Particles along a Morton curve.
///
/// Each is one 64-bit key, its Morton code above its number, so ordering is one integer sort. That
/// leaves a coarse grid, about 14 bits a side. Where many particles share a cell, `refine` sorts them
/// again on a grid of their own, so the depth adapts to halos and far outliers alike.
class MortonOrder {
public:
    MortonOrder(std::span<const ComponentValues> axes, size_t count, const Workers& workers);

    u32 particle(size_t place) const { return static_cast<u32>(keys_[place] & particle_mask()); }
    u64 code(size_t place) const { return keys_[place] >> particle_bits_; }
    bool in_one_cell(Run places) const { return code(places.first) == code(places.end() - 1); }

    /// Sorts `places` on their own bounds. False if they still share a cell: they are one point.
    /// Runs that do not overlap may be refined at the same time.
    bool refine(Run places);

    /// The first place in the upper half of the smallest radix node that holds `places`.
    size_t radix_split(Run places) const;

private:
    u64 particle_mask() const { return (u64{1} << particle_bits_) - 1; }
    kernels::MortonGrid grid_for(Run places, size_t samples) const;
    void assign_codes(Run places, const kernels::MortonGrid& grid);

    std::span<const ComponentValues> axes_;
    unsigned particle_bits_;
    Array<u64> keys_;
};

} // namespace h5bat
