#include "layout/build/column_pass.hpp"

#include "layout/base/random.hpp"
#include "layout/tree/kernels.hpp"
#include "layout/tree/permute.hpp"
#include "layout/tree/treelet.hpp"

namespace h5bat {
namespace {

/// Small enough to stay in a core's own cache.
constexpr size_t window_bytes = 256 * kib;

Bins sampled_bins(const ComponentValues& values, size_t count) {
    std::vector<u64> rows(std::min(count, std::clamp<size_t>(count / 2048, 128, 512)));
    Random random(count);
    for (size_t part = 0; part < rows.size(); ++part) {
        rows[part] = jittered(random, part, rows.size(), count);
        prefetch(values.rows, values.row_size, {rows[part], 1});
    }
    std::vector<double> sample;
    sample.reserve(rows.size());
    for (const u64 row : rows) sample.push_back(values.at(row));
    return Bins::from_sample(std::move(sample));
}

/// Runs of treelets that are each handled as one piece.
Runs windows_of(const SplitTree& shallow, size_t row_size) {
    Runs windows;
    size_t filled = 0;
    for (size_t treelet = 0; treelet < shallow.leaves(); ++treelet) {
        const size_t bytes = shallow.leaf(treelet).count * row_size;
        if (windows.empty() || filled + bytes > window_bytes) {
            windows.push_back({treelet, 0});
            filled = 0;
        }
        ++windows.back().count;
        filled += bytes;
    }
    return windows;
}

/// Collects one component's summaries. Different treelets may be added at the same time.
class ComponentIndexer {
public:
    ComponentIndexer(Bins bins, size_t treelets, size_t nodes)
        : bins_(std::move(bins)), treelets_(treelets), tallies_(treelets), nodes_(nodes) {}

    void add(size_t treelet, size_t first_node, std::span<const double> values) {
        std::array<Summary, max_treelet_nodes> summaries;
        tallies_[treelet] = kernels::summarise_nodes(values, bins_, summaries.data());
        const u32 nodes = Treelet(values.size()).nodes();
        for (u32 node = nodes - 1; node > 0; --node) summaries[(node - 1) / 2].include(summaries[node]);
        treelets_[treelet] = summaries[0];
        const Levels levels(summaries[0]);
        for (u32 node = 0; node < nodes; ++node) {
            const Summary& summary = summaries[node];
            nodes_[first_node + node] = {levels.of(summary.min), levels.of(summary.max), summary.bitmap};
        }
    }

    void add_index_to(IndexedColumn& column, const SplitTree& shallow) const {
        column.components.push_back({{bins_, shallow.merged(treelets_)}, {}});
        column.nodes.push_back(column.components.back().pack_nodes(nodes_));
    }

    std::vector<Tally> tallies(std::span<const SplitTree::Node> strata) const {
        std::vector<Tally> merged(strata.size());
        for (size_t stratum = 0; stratum < strata.size(); ++stratum) {
            for (const Tally& tally :
                 std::span(tallies_).subspan(strata[stratum].first_leaf, strata[stratum].leaves)) {
                merged[stratum].include(tally);
            }
        }
        return merged;
    }

private:
    Bins bins_;
    std::vector<Summary> treelets_;
    std::vector<Tally> tallies_;
    std::vector<NodeSummary> nodes_;
};

} // namespace

IndexedColumn pass_over(const ColumnRows& column, const Arrangement& arrangement, u64 stratum_size,
                        const Workers& workers, TreeletSink sink) {
    const ColumnSpec& spec = *column.spec;
    const SplitTree& shallow = arrangement.shallow;
    const size_t row_size = spec.row_size();
    const std::vector<size_t> first_node = first_nodes(shallow);
    std::vector<ComponentIndexer> indexers;
    indexers.reserve(spec.components.size());
    for (size_t component = 0; component < spec.components.size(); ++component) {
        indexers.emplace_back(sampled_bins(spec.values(component, column.rows), shallow.particles()),
                              shallow.leaves(), first_node.back());
    }

    const Shuffle* shuffle =
        arrangement.shuffle && Shuffle::suits(row_size) ? &*arrangement.shuffle : nullptr;
    const Buffer sorted(shuffle != nullptr ? shallow.particles() * row_size : 0);
    workers.for_each_range(sorted.size() / row_size, 256 * kib, [&](size_t first, size_t count) {
        shuffle->sort(column.rows, row_size, {first, count}, sorted.data());
    });

    const Runs windows = windows_of(shallow, row_size);
    const size_t largest_treelet = std::min<size_t>(max_treelet_size, shallow.particles());
    const size_t largest_window = std::max(window_bytes, largest_treelet * row_size);
    workers.for_each(windows.size(), [&](size_t window) {
        const Run treelets = windows[window];
        const u64 first = shallow.leaf(treelets.first).first;
        const u64 count = shallow.leaf(treelets.end() - 1).end() - first;
        const Buffer gathered(arrangement.arrivals.empty() ? 0 : largest_window);
        const std::byte* rows =
            arrangement.arrivals.empty() ? column.rows + first * row_size : gathered.data();
        if (shuffle == nullptr && !arrangement.arrivals.empty()) {
            gather(column.rows, row_size, arrangement.arrivals.span().subspan(first, count), gathered.data());
        }
        const Array<double> scratch(largest_treelet);
        for (size_t treelet = treelets.first; treelet < treelets.end(); ++treelet) {
            const Run slots = shallow.leaf(treelet);
            if (shuffle != nullptr)
                shuffle->store(sorted.data(), row_size, treelet,
                               gathered.data() + (slots.first - first) * row_size);
            for (size_t component = 0; component < indexers.size(); ++component) {
                const double* values =
                    spec.values(component, rows).widened(slots.first - first, slots.count, scratch.data());
                indexers[component].add(treelet, first_node[treelet], {values, slots.count});
            }
        }
        sink(treelets, {rows, count * row_size});
    });

    IndexedColumn indexed;
    const std::vector<SplitTree::Node> strata = shallow.cut_at(stratum_size);
    for (const ComponentIndexer& indexer : indexers) {
        indexer.add_index_to(indexed, shallow);
        indexed.strata.push_back(indexer.tallies(strata));
    }
    return indexed;
}

} // namespace h5bat
