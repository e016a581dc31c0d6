#include "aggregation/plan/filling.hpp"

namespace h5bat {
namespace {

/// Small leaves that lie side by side are merged, this many at a time.
constexpr size_t merged_at_once = 16;

/// A leaf is small if its subfile would be mostly records, or if the step would need a great many like it.
u64 least_lasting_rows(const FillRequest& request) {
    constexpr u64 most_leaves = 4096;
    return std::clamp(request.rows / most_leaves, 16 * kib / request.particle_size,
                      mib / request.particle_size);
}

/// `stretch` and the leaves beside it that are of about its size or smaller, if there are enough of those.
Run with_small_neighbours(const Runs& leaves, Run stretch) {
    Run merged = stretch;
    size_t count = 1;
    const auto take = [&](const Run& leaf) {
        const bool is_beside = leaf.end() == merged.first || leaf.first == merged.end();
        if (!is_beside || leaf.count >= 4 * stretch.count) return;
        merged = hull(merged, leaf);
        ++count;
    };
    std::ranges::for_each(leaves, take);
    std::for_each(leaves.rbegin(), leaves.rend(), take);
    return count >= merged_at_once ? merged : stretch;
}

} // namespace

Runs plan_filling(const Partition* before, const FillRequest& request) {
    Runs old; // that have subfiles
    for (size_t leaf = 0; before != nullptr && leaf < before->tree.leaves(); ++leaf) {
        if (before->has_subfiles(leaf)) old.push_back(before->tree.leaf(leaf));
    }
    Run stretch = request.touched;
    for (const Run& leaf : old) {
        if (leaf.overlaps(stretch)) stretch = hull(stretch, leaf);
    }
    for (Run last; stretch != last && stretch.count < least_lasting_rows(request);)
        last = std::exchange(stretch, with_small_neighbours(old, stretch));

    Runs leaves = split_evenly(stretch, request.capacity);
    for (const Run& leaf : old) {
        if (request.rewrites_all && !leaf.overlaps(stretch)) leaves.push_back(leaf);
    }
    std::ranges::sort(leaves, {}, &Run::first);
    return leaves;
}

} // namespace h5bat
