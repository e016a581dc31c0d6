#include "aggregation/plan/filling.hpp"

#include "layout/tree/treelet.hpp"

namespace h5bat {
namespace {

using State = FilledLeaf::State;

/// Each commit writes the whole index, which would come to outweigh subfiles that are smaller than this. So
/// when there are many of those side by side, they are merged.
constexpr u64 least_lasting_size = mib;
constexpr size_t merged_at_once = 16;

Run joined_runs(Run a, Run b) {
    const u64 first = std::min(a.first, b.first);
    return {first, std::max(a.end(), b.end()) - first};
}

/// `stretch` and the kept leaves beside it that are of about its size or smaller, if there are enough of
/// those.
Run with_small_neighbours(std::span<const FilledLeaf> leaves, Run stretch) {
    Run merged = stretch;
    size_t count = 1;
    const auto take = [&](const FilledLeaf& leaf) {
        const bool is_beside = leaf.rows.end() == merged.first || leaf.rows.first == merged.end();
        if (!is_beside || leaf.state != State::kept || leaf.rows.count >= 4 * stretch.count) return;
        merged = joined_runs(merged, leaf.rows);
        ++count;
    };
    std::ranges::for_each(leaves, take);
    std::for_each(leaves.rbegin(), leaves.rend(), take);
    return count >= merged_at_once ? merged : stretch;
}

void add_evenly(std::vector<FilledLeaf>& leaves, Run rows, State state, u64 capacity) {
    const u64 parts = ceil_div(rows.count, capacity);
    for (u64 part = 0; part < parts; ++part) {
        const u64 first = scaled(part, rows.count, parts);
        leaves.push_back({{rows.first + first, scaled(part + 1, rows.count, parts) - first}, state});
    }
}

} // namespace

std::vector<FilledLeaf> plan_filling(const Partition* before, const FillRequest& request) {
    std::vector<FilledLeaf> old;
    if (before == nullptr) old.push_back({{0, request.rows}, State::unwritten});
    for (size_t leaf = 0; before != nullptr && leaf < before->tree.leaves(); ++leaf)
        old.push_back(
            {before->tree.leaf(leaf), before->has_subfiles(leaf) ? State::kept : State::unwritten, leaf});

    Run stretch = request.touched;
    for (const FilledLeaf& leaf : old) {
        if (leaf.state == State::kept && leaf.rows.overlaps(stretch))
            stretch = joined_runs(stretch, leaf.rows);
    }
    for (Run last; stretch != last && stretch.count * request.particle_size < least_lasting_size;)
        last = std::exchange(stretch, with_small_neighbours(old, stretch));

    std::vector<FilledLeaf> leaves;
    add_evenly(leaves, stretch, State::written, request.capacity);
    for (const FilledLeaf& leaf : old) {
        for (const Run& rest : difference({leaf.rows}, {stretch})) {
            if (leaf.state == State::unwritten) add_evenly(leaves, rest, State::unwritten, max_subfile_size);
            if (leaf.state == State::kept)
                leaves.push_back({rest, request.rewrites_all ? State::written : State::kept, leaf.before});
        }
    }
    std::ranges::sort(leaves, {}, [](const FilledLeaf& leaf) { return leaf.rows.first; });
    return leaves;
}

} // namespace h5bat
