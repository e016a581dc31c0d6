#include "layout/tree/component_index.hpp"

#include <unordered_map>

namespace h5bat {

void TreeSummaries::validate(const SplitTree& tree) const {
    expect_stored(nodes.size() == tree.nodes().size(), "summaries do not match their tree");
    expect_stored(bins.edges.size() <= max_edges, "a component has too many bins");
    for (size_t edge = 1; edge < bins.edges.size(); ++edge) {
        expect_stored(bins.edges[edge - 1] < bins.edges[edge], "bin edges are out of order");
    }
}

Bytes ComponentIndex::pack_nodes(std::span<const NodeSummary> nodes) {
    std::unordered_map<u32, u32> known;
    std::vector<u32> ids(nodes.size());
    for (size_t index = 0; index < nodes.size(); ++index) {
        const u32 bitmap = nodes[index].bitmap;
        if (index != 0 && bitmap == nodes[index - 1].bitmap) {
            ids[index] = ids[index - 1];
            continue;
        }
        const auto [entry, is_new] = known.try_emplace(bitmap, static_cast<u32>(dictionary.size()));
        if (is_new) dictionary.push_back(bitmap);
        ids[index] = entry->second;
    }
    Bytes packed(packed_size(nodes.size(), node_width()) + packing_slack);
    pack(nodes.size(), node_width(), packed.data(), [&](size_t index) {
        return u64{ids[index]} << 16 | u64{nodes[index].high} << 8 | nodes[index].low;
    });
    return packed;
}

} // namespace h5bat
