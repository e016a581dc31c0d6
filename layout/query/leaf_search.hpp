#pragma once

#include "layout/query/interval.hpp"
#include "layout/query/predicate.hpp"
#include "layout/query/query.hpp"
#include "layout/read/stored_step.hpp"
#include "layout/tree/share.hpp"
#include "layout/tree/tiers.hpp"

namespace h5bat {

/// The matching slots of a leaf that has subfiles.
SlotSet search_leaf(Query& query, const Predicate& predicate, const Candidate& candidate);

/// Hands `share` down a treelet, a level at a time, so that `take(node, seats, verdict)` sees ascending
/// seats. `judge(node)` is asked about a node only while its ancestors leave the answer open.
template <class Judge, class Take>
void walk_treelet(const Treelet& treelet, u64 seed, Share share, Verdict verdict, const Judge& judge,
                  const Take& take) {
    const u64 size = treelet.particles();
    if (verdict == Verdict::all && share.count() == size) return take(0, Run{0, size}, verdict);
    struct Visit {
        u32 node;
        u32 from;
        u32 to;
        Verdict verdict;
    };
    const Treelet::Sizes sizes = treelet.subtree_sizes();
    const u64 division_seed = stream_for(seed, SeedUse::division);
    std::array<Visit, max_treelet_nodes> queue;
    queue[0] = {0, static_cast<u32>(share.from), static_cast<u32>(share.to), verdict};
    for (size_t next = 0, end = 1; next < end; ++next) {
        auto [node, from, to, known] = queue[next];
        if (known == Verdict::some) known = judge(node);
        if (known == Verdict::none) continue;
        const Run own = treelet.own(node);
        const auto owned = static_cast<u32>(own.count);
        if (from < owned) take(node, Run{own.first + from, std::min(to, owned) - from}, known);
        if (to <= owned) continue;
        const u32 left = Treelet::left(node);
        const u32 right = Treelet::right(node);
        const auto [first, second] = ShareOf<u32>{from, to}.past(owned).divided(
            sizes[left], sizes[right], derive_seed(division_seed, node));
        if (!first.empty()) queue[end++] = {left, first.from, first.to, known};
        if (!second.empty()) queue[end++] = {right, second.from, second.to, known};
    }
}

/// The slots of a leaf that satisfy a criterion which lists its values, found through the subfile's id map.
/// Nothing if there is no map of that component, or if so many match that a scan is quicker. Adds the bytes
/// of the column that it reads to `bytes`.
std::optional<SlotSet> look_up(StoredStep& step, const Partition& partition, size_t leaf,
                               const Criterion& criterion, u64& bytes);

} // namespace h5bat
