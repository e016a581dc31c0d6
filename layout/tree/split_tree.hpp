#pragma once

#include "layout/base/archive.hpp"
#include "layout/base/runs.hpp"
#include "layout/tree/summary.hpp"

namespace h5bat {

/// The shape of a binary tree over particles, with its nodes in preorder. It serves as the aggregation
/// tree, whose leaves are subfiles, and as a subfile's shallow tree, whose leaves are treelets.
class SplitTree {
public:
    static constexpr size_t max_depth = 1024;

    struct Node {
        u32 first_leaf = 0;
        u32 leaves = 0;
        Run particles; ///< Numbered leaf after leaf.

        bool is_leaf() const { return leaves == 1; }
    };

    SplitTree() = default;

    /// `shape` gives the number of leaves under each node, and `sizes` the particles in each leaf.
    SplitTree(std::vector<u32> shape, std::vector<u64> sizes);

    /// A tree that halves its leaves at every node.
    static SplitTree balanced(std::vector<u64> sizes);
    /// Appends the shape of such a tree.
    static void append_balanced(std::vector<u32>& shape, size_t leaves);

    const std::vector<Node>& nodes() const { return nodes_; }
    static size_t left(size_t node) { return node + 1; }
    size_t right(size_t node) const { return node + 2 * size_t{nodes_[node + 1].leaves}; }

    size_t leaves() const { return sizes_.size(); }
    size_t node_of(size_t leaf) const { return leaf_nodes_[leaf]; }
    const Run& leaf(size_t leaf) const { return nodes_[leaf_nodes_[leaf]].particles; }
    size_t leaf_holding(u64 particle) const;
    u64 particles() const { return nodes_.empty() ? 0 : nodes_.front().particles.count; }

    /// A summary for each node, from one for each leaf.
    std::vector<Summary> merged(std::span<const Summary> of_leaves) const;

    /// The highest nodes that are leaves or hold at most `size` particles, left to right.
    std::vector<Node> cut_at(u64 size) const;

    bool operator==(const SplitTree& other) const { return shape_ == other.shape_ && sizes_ == other.sizes_; }

    void fields(ArchiveWriter& archive) const { archive(shape_, sizes_); }
    void fields(ArchiveReader& archive) {
        archive(shape_, sizes_);
        *this = SplitTree(std::move(shape_), std::move(sizes_));
    }

private:
    void link(size_t depth);

    std::vector<u32> shape_;
    std::vector<u64> sizes_;
    std::vector<Node> nodes_;
    std::vector<size_t> leaf_nodes_;
};

} // namespace h5bat
