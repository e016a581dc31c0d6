#include "layout/tree/component_index.hpp"

#include "layout/tree/treelet.hpp"

#include <unordered_map>

namespace h5bat {

void TreeSummaries::validate(const SplitTree& tree) const {
    expect_stored(nodes.size() == tree.nodes().size(), "summaries do not match their tree");
    expect_stored(bins.edges.size() <= max_edges, "a component has too many bins");
    for (size_t edge = 1; edge < bins.edges.size(); ++edge) {
        expect_stored(bins.edges[edge - 1] < bins.edges[edge], "bin edges are out of order");
    }
}

ComponentIndex::ComponentIndex(TreeSummaries shallow, std::span<const NodeSummary> nodes)
    : shallow_(std::move(shallow)), levels_(2 * nodes.size()) {
    std::unordered_map<u32, u32> known;
    std::vector<u32> ids(nodes.size());
    for (size_t index = 0; index < nodes.size(); ++index) {
        const NodeSummary& node = nodes[index];
        levels_[2 * index] = node.low;
        levels_[2 * index + 1] = node.high;
        if (index != 0 && node.bitmap == nodes[index - 1].bitmap) {
            ids[index] = ids[index - 1];
            continue;
        }
        const auto [entry, is_new] = known.try_emplace(node.bitmap, static_cast<u32>(dictionary_.size()));
        if (is_new) dictionary_.push_back(node.bitmap);
        ids[index] = entry->second;
    }
    ids_.resize(packed_size(ids.size(), id_width()) + packing_slack);
    pack(ids.size(), id_width(), ids_.data(), [&](size_t index) { return ids[index]; });
}

void ComponentIndex::validate(const SplitTree& shallow) const {
    shallow_.validate(shallow);
    const size_t nodes = first_nodes(shallow).back();
    expect_stored(levels_.size() == 2 * nodes &&
                      ids_.size() == packed_size(nodes, id_width()) + packing_slack,
                  "node summaries do not match their treelets");
}

std::vector<size_t> first_nodes(const SplitTree& shallow) {
    std::vector<size_t> firsts(shallow.leaves() + 1, 0);
    for (size_t treelet = 0; treelet < shallow.leaves(); ++treelet) {
        firsts[treelet + 1] = firsts[treelet] + Treelet(shallow.leaf(treelet).count).nodes();
    }
    return firsts;
}

} // namespace h5bat
