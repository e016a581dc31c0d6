#include "layout/build/column_pass.hpp"

#include "layout/base/random.hpp"
#include "layout/tree/kernels.hpp"
#include "layout/tree/permute.hpp"
#include "layout/tree/tiers.hpp"

namespace h5bat {
namespace {

Bins sampled_bins(const ComponentValues& values, size_t count) {
    if (count <= node_size) return {}; // they would take more room than they could save reading
    std::vector<u64> rows(std::min(count, std::clamp<size_t>(count / 2048, 128, 512)));
    Random random(count);
    for (size_t part = 0; part < rows.size(); ++part) {
        rows[part] = jittered(random, part, rows.size(), count);
        prefetch(values.rows, values.row_size, {rows[part], 1});
    }
    auto sample = mapped(rows, [&](u64 row) { return values.at(row); });
    return Bins::from_sample(std::move(sample));
}

/// Collects one component's summaries. Different pieces may be added at the same time.
class ComponentIndexer {
public:
    ComponentIndexer(Bins bins, const Tiers& tiers)
        : bins_(std::move(bins)), tiers_(tiers), tallies_(tiers.pieces()), of_roots_(tiers.pieces()),
          nodes_(tiers.first_node(tiers.shallow().leaves())) {}

    void add(size_t piece, std::span<const double> values) {
        const size_t treelet = tiers_.treelet_of(piece);
        const Treelet heap = tiers_.treelet(treelet);
        const u64 first_seat = tiers_.first_seat(piece);
        if (first_seat + values.size() > heap.own(0).count) { // then it is whole nodes
            Summary* nodes = &nodes_[tiers_.first_node(treelet) + heap.owner_of(first_seat)];
            tallies_[piece] = kernels::summarise_nodes(values, bins_, nodes);
            return;
        }
        std::array<Summary, 4> parts;
        tallies_[piece] = kernels::summarise_nodes(values, bins_, parts.data());
        for (const Summary& part : parts) of_roots_[piece].include(part);
    }

    void add_index_to(IndexedColumn& column) {
        std::vector<Summary> treelets(tiers_.shallow().leaves());
        std::vector<NodeSummary> coarse(nodes_.size());
        for (size_t piece = 0; piece < tiers_.pieces(); ++piece)
            nodes_[tiers_.first_node(tiers_.treelet_of(piece))].include(of_roots_[piece]);
        for (size_t treelet = 0; treelet < treelets.size(); ++treelet) {
            const size_t first = tiers_.first_node(treelet);
            const std::span<Summary> heap(&nodes_[first], tiers_.first_node(treelet + 1) - first);
            for (size_t node = heap.size() - 1; node > 0; --node) heap[(node - 1) / 2].include(heap[node]);
            const Levels levels(treelets[treelet] = heap[0]);
            for (size_t node = 0; node < heap.size(); ++node)
                coarse[first + node] = {levels.of(heap[node].min), levels.of(heap[node].max),
                                        heap[node].bitmap};
        }
        column.components.push_back({{bins_, tiers_.shallow().merged(treelets)}, {}});
        column.nodes.push_back(column.components.back().pack_nodes(coarse));
    }

    std::vector<Tally> tallies(std::span<const SplitTree::Node> strata) const {
        std::vector<Tally> merged(strata.size());
        for (size_t stratum = 0; stratum < strata.size(); ++stratum) {
            for (size_t first = strata[stratum].first_leaf; first < tallies_.size();
                 first += tiers_.shallow().leaves()) {
                for (const Tally& tally : std::span(tallies_).subspan(first, strata[stratum].leaves))
                    merged[stratum].include(tally);
            }
        }
        return merged;
    }

private:
    Bins bins_;
    const Tiers& tiers_;
    std::vector<Tally> tallies_;    ///< For each piece.
    std::vector<Summary> of_roots_; ///< For each piece that is all or part of a root.
    std::vector<Summary> nodes_;
};

} // namespace

IndexedColumn pass_over(const ColumnRows& column, const Arrangement& arrangement, u64 stratum_size,
                        const Workers& workers, PieceSink sink) {
    const ColumnSpec& spec = *column.spec;
    const Tiers& tiers = arrangement.tiers;
    const size_t row_size = spec.row_size();
    std::vector<ComponentIndexer> indexers;
    indexers.reserve(spec.components.size());
    for (size_t component = 0; component < spec.components.size(); ++component)
        indexers.emplace_back(sampled_bins(spec.values(component, column.rows), tiers.particles()), tiers);

    const Shuffle* shuffle =
        arrangement.shuffle && Shuffle::suits(row_size) ? &*arrangement.shuffle : nullptr;
    const Buffer sorted(shuffle != nullptr ? tiers.particles() * row_size : 0);
    workers.for_each_range(sorted.size() / row_size, 256 * kib, [&](size_t first, size_t count) {
        shuffle->sort(column.rows, row_size, {first, count}, sorted.data());
    });

    // Fetching a short column in order is much faster than a miss for each of its lines.
    if (shuffle == nullptr && !arrangement.arrivals.empty() && tiers.particles() * row_size <= mib)
        bring_into_cache({column.rows, tiers.particles() * row_size});

    const Runs bundles = tiers.bundles();
    const size_t largest = std::min<size_t>(max_treelet_size, tiers.particles());
    workers.for_each(bundles.size(), [&](size_t bundle) {
        const Run pieces = bundles[bundle];
        const Run all = tiers.slots_of(pieces);
        const Buffer gathered(arrangement.arrivals.empty() ? 0 : largest * row_size);
        const std::byte* rows =
            arrangement.arrivals.empty() ? column.rows + all.first * row_size : gathered.data();
        if (shuffle != nullptr) {
            shuffle->store(sorted.data(), row_size, all, gathered.data());
        } else if (!arrangement.arrivals.empty()) {
            gather(column.rows, row_size, arrangement.arrivals.span().subspan(all.first, all.count),
                   gathered.data());
        }
        const Array<double> scratch(largest);
        for (size_t piece = pieces.first; piece < pieces.end(); ++piece) {
            const Run slots = tiers.piece(piece);
            for (size_t component = 0; component < indexers.size() && slots.count != 0; ++component) {
                const double* values = spec.values(component, rows)
                                           .widened(slots.first - all.first, slots.count, scratch.data());
                indexers[component].add(piece, {values, slots.count});
            }
        }
        sink(pieces, {rows, all.count * row_size});
    });

    IndexedColumn indexed;
    const std::vector<SplitTree::Node> strata = tiers.shallow().cut_at(stratum_size);
    for (ComponentIndexer& indexer : indexers) {
        indexer.add_index_to(indexed);
        indexed.strata.push_back(indexer.tallies(strata));
    }
    return indexed;
}

} // namespace h5bat
