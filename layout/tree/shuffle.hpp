#pragma once

#include "layout/system/buffer.hpp"
#include "layout/tree/tiers.hpp"

#include <optional>

namespace h5bat {

/// Moves rows into stored order in two passes that both suit the caches.
///
/// Done in one pass, nearly every row of a large subfile is a cache miss. So its bundles of pieces are cut
/// into *buckets* of slots, and rows go through a *sorted* array, in which those of each bucket lie together,
/// in their first order. One pass then has a sequential stream for each bucket, and the other stays within
/// one bucket.
class Shuffle {
public:
    /// `slots` has the slot of each row. Nothing if the rows are so few that one pass is faster.
    static std::optional<Shuffle> plan(const Tiers& tiers, std::span<const u32> slots);

    /// Wider rows fill whole cache lines anyway.
    static bool suits(size_t row_size) { return row_size <= 24; }

    /// The first pass, for the rows `which`.
    void sort(const std::byte* rows, size_t row_size, Run which, std::byte* sorted) const;

    /// The second, which fills `out` with the slots of one bundle.
    void store(const std::byte* sorted, size_t row_size, Run slots, std::byte* out) const;

private:
    Array<u32> places_;  ///< Of each row in the sorted array.
    Array<u16> offsets_; ///< For each place, the slot within its bundle.
};

} // namespace h5bat
