/// Level of detail. The trees put all particles in one *sampling order*, and quality q is the first
/// round(q N) of it. So samples nest and have exactly the size asked for.
///
/// The order is never stored. A node that is asked for its first k particles gives its own first, and
/// divides the rest between its children in proportion to their sizes, rounding by a hashed offset.
/// The rounding is unbiased, which makes every particle equally likely wherever it lies.
#pragma once

#include "layout/base/random.hpp"
#include "layout/tree/split_tree.hpp"

#include <cmath>

namespace h5bat {

/// Places [from, to) in a node's sampling order. Within a treelet 32 bits will do, and divide much faster.
template <class Count>
struct ShareOf {
    Count from = 0;
    Count to = 0;

    bool empty() const { return from == to; }
    Count count() const { return to - from; }

    /// What is left after the first `own` places.
    ShareOf past(Count own) const { return {from - std::min(from, own), to - std::min(to, own)}; }

    /// The shares of two children that hold `left` and `right` particles.
    std::pair<ShareOf, ShareOf> divided(Count left, Count right, u64 seed) const {
        using Product = std::conditional_t<sizeof(Count) == sizeof(u64), u128, u32>;
        const Count total = left + right;
        if (total == 0) return {};
        const auto offset = static_cast<Count>(reduce(seed, total));
        const auto on_the_left = [&](Count places) {
            return static_cast<Count>((Product{places} * left + offset) / total);
        };
        const ShareOf first{on_the_left(from), on_the_left(to)};
        return {first, {from - first.from, to - first.to}};
    }
};

using Share = ShareOf<u64>;

inline u64 sample_size(double quality, u64 particles) {
    return std::min(particles, static_cast<u64>(std::llround(quality * static_cast<double>(particles))));
}

/// Seeds are derived from the step's down through leaves, with one stream for each use.
enum class SeedUse : u8 { division, leaf, arrangement };

constexpr u64 stream_for(u64 seed, SeedUse use) {
    return derive_seed(seed, static_cast<u64>(use));
}

constexpr u64 seed_for(u64 seed, SeedUse use, u64 index) {
    return derive_seed(stream_for(seed, use), index);
}

/// Passes `share` down from `node`. `enter(node, share)` says whether to go on below that node.
template <class Enter>
void descend(const SplitTree& tree, u64 seed, Share share, const Enter& enter, size_t node = 0) {
    if (share.empty() || !enter(node, share) || tree.nodes()[node].is_leaf()) return;
    const size_t left = SplitTree::left(node);
    const size_t right = tree.right(node);
    const auto [first, second] =
        share.divided(tree.nodes()[left].particles.count, tree.nodes()[right].particles.count,
                      seed_for(seed, SeedUse::division, node));
    descend(tree, seed, first, enter, left);
    descend(tree, seed, second, enter, right);
}

} // namespace h5bat
