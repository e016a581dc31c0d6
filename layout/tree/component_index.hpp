#pragma once

#include "layout/support/bit_pack.hpp"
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

/// All that a subfile knows about one component. Treelet nodes are numbered treelet after treelet.
class ComponentIndex {
public:
    ComponentIndex() = default;
    ComponentIndex(TreeSummaries shallow, std::span<const NodeSummary> nodes);

    const TreeSummaries& shallow() const { return shallow_; }
    NodeSummary node(size_t index) const {
        const u64 id = unpack(ids_.data(), index * id_width(), id_width());
        expect_stored(id < dictionary_.size(), "a node names a bitmap that is not in the dictionary");
        return {levels_[2 * index], levels_[2 * index + 1], dictionary_[id]};
    }

    void validate(const SplitTree& shallow) const;
    void fields(auto& archive) { archive(shallow_, levels_, dictionary_, ids_); }

private:
    unsigned id_width() const {
        return dictionary_.empty() ? 0 : static_cast<unsigned>(std::bit_width(dictionary_.size() - 1));
    }

    TreeSummaries shallow_;
    std::vector<u8> levels_;      ///< Low and high for each node.
    std::vector<u32> dictionary_; ///< The distinct bitmaps.
    Bytes ids_;                   ///< Bit-packed as wide as the dictionary needs, so it cannot overflow.
};

/// The number of each treelet's root among the subfile's treelet nodes, and their total at the end.
std::vector<size_t> first_nodes(const SplitTree& shallow);

} // namespace h5bat
