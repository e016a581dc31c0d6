#pragma once

#include "layout/base/bit_pack.hpp"
#include "layout/tree/split_tree.hpp"

namespace h5bat {

/// A treelet node's summary of its whole subtree, with the range as Levels.
struct NodeSummary {
    u8 low = 0;
    u8 high = 0;
    u32 bitmap = 0;
};

/// The summaries of one component at every node of a SplitTree.
struct TreeSummaries {
    Bins bins;
    std::vector<Summary> nodes;

    void validate(const SplitTree& tree) const;
    void fields(auto& archive) { archive(bins, nodes); }
};

/// What a subfile knows about one component, apart from its treelets' nodes. Those are bit-packed, treelet
/// after treelet, so that a query reads only the ones it meets.
struct ComponentIndex {
    TreeSummaries shallow;
    std::vector<u32> dictionary; ///< The nodes' distinct bitmaps.

    /// Fills the dictionary, and returns the nodes packed.
    Bytes pack_nodes(std::span<const NodeSummary> nodes);

    /// Two levels, and an id that is as wide as the dictionary needs, so that it cannot overflow.
    unsigned node_width() const {
        return 16 + (dictionary.empty() ? 0 : static_cast<unsigned>(std::bit_width(dictionary.size() - 1)));
    }

    NodeSummary unpack_node(const std::byte* packed, u64 bit) const {
        const u64 node = unpack(packed, bit, node_width());
        expect_stored(node >> 16 < dictionary.size(), "a node names a bitmap that is not in the dictionary");
        return {static_cast<u8>(node), static_cast<u8>(node >> 8), dictionary[node >> 16]};
    }

    void fields(auto& archive) { archive(shallow, dictionary); }
};

/// The nodes of one treelet.
struct TreeletSummaries {
    const ComponentIndex* index = nullptr;
    const std::byte* packed = nullptr;
    u64 first_bit = 0;

    NodeSummary operator[](u32 node) const {
        return index->unpack_node(packed, first_bit + u64{node} * index->node_width());
    }
};

} // namespace h5bat
