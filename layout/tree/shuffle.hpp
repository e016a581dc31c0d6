#pragma once

#include "layout/system/buffer.hpp"
#include "layout/tree/split_tree.hpp"

#include <optional>

namespace h5bat {

/// Moves rows between some order and stored order in two passes that both suit the caches.
///
/// Done in one pass, nearly every row of a large subfile is a cache miss. So treelets are cut into *buckets*
/// of slots, and rows go through a *sorted* array, in which those of each bucket lie together, in their first
/// order. One pass then has a sequential stream for each bucket, and the other stays within one bucket.
class Shuffle {
public:
    /// `slots` has the slot of each row. Nothing if one pass would be faster: the rows are few, or most
    /// follow another of the same treelet.
    static std::optional<Shuffle> plan(const SplitTree& shallow, std::span<const u32> slots);

    /// Wider rows fill whole cache lines anyway.
    static bool suits(size_t row_size) { return row_size <= 24; }

    /// The first pass of a write, and the last of a read, for the rows `which`.
    void sort(const std::byte* rows, size_t row_size, Run which, std::byte* sorted) const;
    void unsort(const std::byte* sorted, size_t row_size, std::byte* rows) const;

    /// The other pass, between `sorted` and the slots of one treelet.
    void store(const std::byte* sorted, size_t row_size, size_t treelet, std::byte* slots) const;
    void load(const std::byte* slots, size_t row_size, size_t treelet, std::byte* sorted) const;

    bool uses(size_t treelet) const { return firsts_[treelet] != firsts_[treelet + 1]; }

private:
    Array<u32> places_;       ///< Of each row in the sorted array.
    Array<u16> offsets_;      ///< For each place, the slot within its treelet.
    std::vector<u32> firsts_; ///< Each treelet's first place, and the end.
};

} // namespace h5bat
