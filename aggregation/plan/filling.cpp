#include "aggregation/plan/filling.hpp"

namespace h5bat {
namespace {

/// Small leaves that lie side by side are merged, this many at a time.
constexpr size_t merged_at_once = 16;

/// A leaf is small if its subfile would be mostly records, or if the step would need a great many like it.
u64 least_lasting_rows(const FillRequest& request) {
    constexpr u64 most_leaves = 4096;
    return std::clamp(request.rows / most_leaves, rows_worth_a_subfile(request.particle_size),
                      mib / request.particle_size);
}

/// The first of the ascending `leaves` that ends after `row`.
Runs::const_iterator first_ending_after(const Runs& leaves, u64 row) {
    return std::partition_point(leaves.begin(), leaves.end(),
                                [&](const Run& leaf) { return leaf.end() <= row; });
}

/// `stretch`, grown to have all of each leaf that it has some of.
Run with_whole_leaves(const Runs& leaves, Run stretch) {
    for (auto leaf = first_ending_after(leaves, stretch.first);
         leaf != leaves.end() && leaf->overlaps(stretch); ++leaf)
        stretch = hull(stretch, *leaf);
    return stretch;
}

/// `stretch` and the leaves beside it that are of about its size or smaller, if there are enough of those.
/// Up to `gap` unwritten rows may lie between them.
Run with_small_neighbours(const Runs& leaves, Run stretch, u64 gap) {
    Run merged = stretch;
    size_t count = 1;
    const auto take = [&](const Run& leaf) {
        const Run both = hull(merged, leaf);
        if (both.count > merged.count + leaf.count + gap || leaf.count >= 4 * stretch.count) return false;
        merged = both;
        ++count;
        return true;
    };
    for (auto leaf = first_ending_after(leaves, stretch.end()); leaf != leaves.end() && take(*leaf);) ++leaf;
    for (auto leaf = first_ending_after(leaves, stretch.first); leaf != leaves.begin() && take(*(leaf - 1));)
        --leaf;
    return count >= merged_at_once ? merged : stretch;
}

} // namespace

u64 rows_worth_a_subfile(u64 particle_size) {
    return 16 * kib / particle_size;
}

void include_across(Runs& set, Run run, u64 gap) {
    if (!set.empty() && run.first <= set.back().end() + gap) {
        set.back() = hull(set.back(), run);
    } else {
        set.push_back(run);
    }
}

Runs stretches_of(Runs runs, u64 gap) {
    Runs stretches;
    for (const Run& run : as_set(std::move(runs))) include_across(stretches, run, gap);
    return stretches;
}

Runs filled_leaves(const Partition& partial) {
    Runs leaves;
    for (size_t leaf = 0; leaf < partial.tree.leaves(); ++leaf) {
        if (partial.has_subfiles(leaf)) leaves.push_back(partial.tree.leaf(leaf));
    }
    return leaves;
}

Runs plan_filling(const Partition* before, const FillRequest& request) {
    const Runs old = before != nullptr ? filled_leaves(*before) : Runs{};
    const u64 gap = rows_worth_a_subfile(request.particle_size);
    Runs stretches;
    for (const Run& touched : request.touched) {
        Run stretch = with_whole_leaves(old, touched);
        for (Run last; stretch != last && stretch.count < least_lasting_rows(request);)
            last = std::exchange(stretch, with_small_neighbours(old, stretch, gap));
        stretches.push_back(stretch);
    }
    stretches = as_set(std::move(stretches));

    Runs leaves;
    for (const Run& stretch : stretches) {
        for (const Run& leaf : split_evenly(stretch, request.capacity)) leaves.push_back(leaf);
    }
    for (const Run& leaf : old) {
        const auto next = first_ending_after(stretches, leaf.first);
        const bool is_replaced = next != stretches.end() && next->overlaps(leaf);
        if (request.rewrites_all && !is_replaced) leaves.push_back(leaf);
    }
    std::ranges::sort(leaves, {}, &Run::first);
    return leaves;
}

} // namespace h5bat
