#include "aggregation/write/partial_batch.hpp"

#include <cmath>

namespace h5bat {
namespace {

using LeafState = FilledLeaf::State;

/// A smaller step is written whole for about what a subfile and an index cost.
constexpr u64 least_partial_size = 128 * kib;

bool has_values(const StoredColumn& column) {
    return column.written_cells != 0 || !column.batch.empty();
}

u64 size_of_values(const Partition& partition) {
    u64 size = 0;
    for (const StoredColumn& column : partition.columns)
        size += has_values(column) ? column.spec.row_size() : 0;
    return size;
}

ColumnReport report_of_fill(const ColumnSpec& spec, u64 particles) {
    ColumnReport report;
    for (size_t component = 0; component < spec.components.size(); ++component) {
        const double value = spec.values(component, spec.fill_row().data()).at(0);
        const Summary summary = std::isnan(value) ? Summary{.bitmap = nan_bit} : Summary{value, value, 1};
        const Tally tally =
            std::isfinite(value) ? Tally{particles, particles, value, 0, value, value} : Tally{particles};
        report.components.push_back({{}, summary, {tally}});
    }
    return report;
}

/// What the index has of a leaf's report. Of a coded column's bytes it has only the total.
ColumnReport report_as_indexed(const Partition& partition, const StoredColumn& column, size_t leaf,
                               u64 written_rows, const Statistics& statistics) {
    ColumnReport report{scaled(partition.tree.leaf(leaf).count, column.stored_bytes, written_rows), {}};
    for (size_t component = 0; component < column.summaries.size(); ++component) {
        const TreeSummaries& summaries = column.summaries[component];
        report.components.push_back(
            ComponentReport::of(summaries.bins, summaries.nodes[partition.tree.node_of(leaf)],
                                {statistics.at(column.spec.key)[component].at(leaf)}));
    }
    return report;
}

} // namespace

bool stays_partial(const Partition& partition, const Partition* before, const StepChanges& changes,
                   Run touched) {
    const u64 rows = partition.rows;
    bool is_complete = true;
    bool is_begun = false; // more than a little
    for (const StoredColumn& column : partition.columns) {
        is_complete = is_complete && (!has_values(column) || column.is_complete());
        is_begun = is_begun || column.written_cells / column.spec.cells_per_row() > rows / 4;
    }
    // A program that has made a step and written much of it has probably finished with it.
    if (is_complete || !changes.resized.empty() || (changes.finished && changes.is_begun_here && is_begun))
        return false;
    if (before != nullptr) return before->is_partial() && touched.count <= rows / 2;
    return touched.count != 0 && touched.count <= rows / 4 &&
           rows * size_of_values(partition) >= least_partial_size &&
           !(changes.may_embed && changes.is_begun_here);
}

PartialBatch::PartialBatch(const Partition& partition, const Partition* before, Run touched, u64 target_size,
                           u64 memory)
    : before_(before) {
    FillRequest request{partition.rows, touched, false, size_of_values(partition), 0};
    for (const StoredColumn& column : partition.columns) {
        const StoredColumn* old =
            before == nullptr || column.batch.empty() ? nullptr : before->find(column.spec.key);
        if (has_values(column) && (old == nullptr || serialise(old->coding) != serialise(column.coding)))
            request.rewrites_all = true;
    }
    request.capacity = std::clamp<u64>((target_size != 0 ? target_size : gib) / request.particle_size,
                                       ceil_div(partition.rows, max_subfiles / 4),
                                       std::max(affordable_particles(memory, request.particle_size),
                                                ceil_div(partition.rows, max_subfiles / 4)));
    leaves_ = plan_filling(before, request);
}

Runs PartialBatch::rows() const {
    Runs rows;
    for (const FilledLeaf& leaf : leaves_) {
        if (leaf.state == LeafState::written) append(rows, leaf.rows);
    }
    return rows;
}

Routing PartialBatch::routing() const {
    Routing routing;
    SplitTree::append_balanced(routing.shape, leaves_.size());
    routing.sources.resize(leaves_.size());
    u64 place = 0;
    for (const FilledLeaf& leaf : leaves_) {
        if (leaf.state == LeafState::written) {
            routing.parcels.push_back(
                {static_cast<u32>(routing.sizes.size()), {place, leaf.rows.count}, {&leaf.rows, 1}, {}});
            place += leaf.rows.count;
        }
        routing.sizes.push_back(leaf.rows.count);
    }
    return routing;
}

void PartialBatch::complete(std::span<SubfileReport> reports, const Partition& partition,
                            std::span<const std::string> keys, const Statistics& statistics) const {
    u64 written_rows = 0;
    for (size_t leaf = 0; before_ != nullptr && leaf < before_->tree.leaves(); ++leaf)
        written_rows += before_->has_subfiles(leaf) ? before_->tree.leaf(leaf).count : 0;
    for (size_t number = 0; number < leaves_.size(); ++number) {
        const FilledLeaf& leaf = leaves_[number];
        if (leaf.state == LeafState::written) continue;
        const bool is_kept = leaf.state == LeafState::kept;
        SubfileReport& report = reports[number] = {{}, leaf.rows.count, {leaf.rows}, {}, {}};
        if (is_kept) report.stamp = before_->batches.at(before_->row_map_batch)[leaf.before];
        for (const std::string& key : keys) {
            report.columns.push_back(is_kept ? report_as_indexed(*before_, *before_->find(key), leaf.before,
                                                                 written_rows, statistics)
                                             : report_of_fill(partition.find(key)->spec, leaf.rows.count));
        }
    }
}

} // namespace h5bat
