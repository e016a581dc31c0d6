#pragma once

#include "layout/base/runs.hpp"
#include "layout/format/id_map.hpp"
#include "layout/system/buffer.hpp"
#include "layout/system/workers.hpp"
#include "layout/tree/component.hpp"
#include "layout/tree/kernels.hpp"
#include "layout/tree/shuffle.hpp"

namespace h5bat {

/// Where each of a subfile's particles goes. Particles are numbered in the order they *arrived*.
struct Arrangement {
    Tiers tiers;
    Array<u32> arrivals; ///< The particle in each slot. Empty if each stays where it arrived,
    Array<u32> slots;    ///< and then so is this, its inverse.
    std::optional<Shuffle> shuffle;
};

/// The arrangement that a row map describes.
Arrangement arrange_as_stored(const Tiers& tiers, std::span<const u32> slots);

/// Builds the shallow tree and the treelets over `count` positions with one to three axes.
Arrangement arrange_spatially(std::span<const ComponentValues> axes, size_t count, u64 seed,
                              const Workers& workers);

/// Leaves particles in order, and only cuts them into treelets.
Arrangement arrange_in_order(size_t count);

// Putting a subfile's ids in order, for its id map.

/// Nothing unless the ids never fall in written order. `arrivals` are the particles in that order.
std::optional<IdMapSections> map_sorted_ids(const ComponentRef& source, const ComponentValues& ids,
                                            std::span<const Run> arrivals, SectionWriter& sections);

/// For `count` ids in any order. `slots` is as in Arrangement.
IdMapSections map_any_ids(const ComponentRef& source, const ComponentValues& ids, u64 count,
                          std::span<const u32> slots, SectionWriter& sections);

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
