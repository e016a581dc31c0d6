#include "layout/tree/split_tree.hpp"

namespace h5bat {
namespace {

constexpr u64 max_particles = u64{1} << 56;

} // namespace

SplitTree::SplitTree(std::vector<u32> shape, std::vector<u64> sizes)
    : shape_(std::move(shape)), sizes_(std::move(sizes)) {
    expect_stored(shape_.size() == (sizes_.empty() ? 0 : 2 * sizes_.size() - 1), "a tree has the wrong size");
    nodes_.reserve(shape_.size());
    leaf_nodes_.reserve(sizes_.size());
    if (!shape_.empty()) link(0);
    expect_stored(nodes_.size() == shape_.size(), "a tree has nodes outside its root");
}

/// Adds the next node of `shape_` and all below it.
void SplitTree::link(size_t depth) {
    const size_t node = nodes_.size();
    const size_t first_leaf = leaf_nodes_.size();
    expect_stored(node < shape_.size() && first_leaf < sizes_.size() && depth <= max_depth,
                  "a tree is too deep");
    const u64 first = first_leaf == 0 ? 0 : leaf(first_leaf - 1).end();
    nodes_.push_back({static_cast<u32>(first_leaf), shape_[node], {first, 0}});
    if (nodes_[node].is_leaf()) {
        expect_stored(sizes_[first_leaf] <= max_particles - first, "a tree holds too many particles");
        leaf_nodes_.push_back(node);
        nodes_[node].particles.count = sizes_[first_leaf];
        return;
    }
    link(depth + 1);
    link(depth + 1);
    expect_stored(leaf_nodes_.size() - first_leaf == shape_[node], "a tree's leaf counts disagree");
    nodes_[node].particles.count = leaf(leaf_nodes_.size() - 1).end() - first;
}

void SplitTree::append_balanced(std::vector<u32>& shape, size_t leaves) {
    if (leaves != 0) shape.push_back(static_cast<u32>(leaves));
    if (leaves <= 1) return;
    append_balanced(shape, leaves / 2);
    append_balanced(shape, leaves - leaves / 2);
}

SplitTree SplitTree::balanced(std::vector<u64> sizes) {
    std::vector<u32> shape;
    append_balanced(shape, sizes.size());
    return {std::move(shape), std::move(sizes)};
}

size_t SplitTree::leaf_holding(u64 particle) const {
    return std::partition_point(leaf_nodes_.begin(), leaf_nodes_.end(),
                                [&](size_t node) { return nodes_[node].particles.end() <= particle; }) -
           leaf_nodes_.begin();
}

std::vector<Summary> SplitTree::merged(std::span<const Summary> of_leaves) const {
    std::vector<Summary> summaries(nodes_.size());
    for (size_t node = nodes_.size(); node-- > 0;) {
        if (nodes_[node].is_leaf()) {
            summaries[node] = of_leaves[nodes_[node].first_leaf];
        } else {
            summaries[node] = summaries[left(node)];
            summaries[node].include(summaries[right(node)]);
        }
    }
    return summaries;
}

std::vector<SplitTree::Node> SplitTree::cut_at(u64 size) const {
    std::vector<Node> cut;
    for (size_t node = 0; node < nodes_.size();) {
        const bool taken = nodes_[node].is_leaf() || nodes_[node].particles.count <= size;
        if (taken) cut.push_back(nodes_[node]);
        node += taken ? 2 * size_t{nodes_[node].leaves} - 1 : 1;
    }
    return cut;
}

} // namespace h5bat
