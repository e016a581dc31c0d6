#pragma once

#include "layout/format/id_map.hpp"
#include "layout/system/buffer.hpp"
#include "layout/system/workers.hpp"
#include "layout/tree/component.hpp"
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

} // namespace h5bat
