#include "aggregation/write/partial_batch.hpp"

#include "layout/build/index_writer.hpp"

namespace h5bat {
namespace {

/// A smaller step is written whole for about what a subfile and an index cost.
constexpr u64 least_partial_size = 128 * kib;

bool has_values(const StoredColumn& column) {
    return column.written_cells != 0 || !column.batch.empty();
}

LedgerEntry entry_of(Run rows, const SubfileReport& report, std::span<const std::string> keys) {
    LedgerEntry entry{rows, report.stamp, {}};
    for (size_t place = 0; place < keys.size(); ++place) {
        std::vector<LedgerEntry::Values>& values = entry.columns[keys[place]];
        for (const ComponentReport& component : report.columns[place].components)
            values.push_back({component.summary.rebinned(component.bins.bins(), {}), component.strata.at(0)});
    }
    return entry;
}

} // namespace

u64 size_of_values(const Partition& partition) {
    u64 size = 0;
    for (const StoredColumn& column : partition.columns)
        size += has_values(column) ? column.spec.row_size() : 0;
    return size;
}

bool may_stay_partial(const Partition& partition, const Partition* before, const StepChanges& changes) {
    const u64 rows = partition.rows;
    bool is_complete = true;
    bool is_begun = false; // more than a little
    for (const StoredColumn& column : partition.columns) {
        is_complete = is_complete && (!has_values(column) || column.is_complete());
        is_begun = is_begun || column.written_cells / column.spec.cells_per_row() > rows / 4;
    }
    // A program that has made a step and written much of it has probably finished with it.
    if (is_complete ||
        (is_begun && (!changes.resized.empty() || (changes.finished && changes.is_begun_here))))
        return false;
    if (before != nullptr) return before->is_partial();
    return !is_begun && rows >= ceil_div(least_partial_size, size_of_values(partition)) &&
           !(changes.may_embed && changes.is_begun_here);
}

bool is_sparse(const Runs& touched, const Partition& partition, const Partition* before) {
    const u64 gaps = touched.empty() ? 0 : touched.size() - 1;
    const u64 cost = total_count(touched) + gaps * rows_worth_a_subfile(size_of_values(partition));
    return cost <= partition.rows / (before != nullptr ? 2 : 4);
}

PartialBatch::PartialBatch(const Partition& partition, const Partition* before, Runs touched, u64 target_size,
                           u64 memory)
    : before_(before) {
    FillRequest request{partition.rows, std::move(touched), false, size_of_values(partition), 0};
    for (const StoredColumn& column : partition.columns) {
        const StoredColumn* old =
            before == nullptr || column.batch.empty() ? nullptr : before->find(column.spec.key);
        if (has_values(column) && (old == nullptr || serialise(old->coding) != serialise(column.coding)))
            request.rewrites_all = true;
    }
    const u64 least = least_leaf_size(total_count(request.touched), request.particle_size);
    request.capacity = std::clamp<u64>((target_size != 0 ? target_size : gib) / request.particle_size, least,
                                       std::max(affordable_particles(memory, request.particle_size), least));
    leaves_ = plan_filling(before, request);
}

Routing PartialBatch::routing(const Runs& rows) const {
    Routing routing;
    SplitTree::append_balanced(routing.shape, leaves_.size());
    routing.runs = Array<Run>(rows.size() + leaves_.size()); // each leaf's end can cut one run in two
    const PackedRuns own(rows);
    size_t listed = 0;
    u64 place = 0;
    for (const Run& leaf : leaves_) {
        const size_t first = listed;
        own.for_each_overlap(leaf, [&](Run part, u64) { routing.runs[listed++] = part; });
        const std::span<const Run> parts = routing.runs.span().subspan(first, listed - first);
        const u64 count = total_count(parts);
        if (count != 0)
            routing.parcels.push_back({static_cast<u32>(routing.sizes.size()), {place, count}, parts, {}});
        routing.sizes.push_back(leaf.count);
        place += count;
    }
    return routing;
}

Ledger PartialBatch::enter(std::span<const SubfileReport> reports, std::span<const std::string> keys,
                           Partition& partition, Statistics& statistics) const {
    Ledger ledger = before_ != nullptr ? Ledger::of(*before_, statistics) : Ledger();
    for (size_t leaf = 0; leaf < leaves_.size(); ++leaf)
        ledger.enter(entry_of(leaves_[leaf], reports[leaf], keys));
    for (const std::string& key : keys) partition.find(key)->batch = partition.row_map_batch;
    for (auto& [key, strata] : ledger.unfold(partition))
        enter_statistics(partition, *partition.find(key), std::move(strata), statistics);

    // Of the bytes in the subfiles that are kept, only the total is known.
    const u64 kept = total_count(filled_leaves(partition)) - total_count(leaves_);
    const u64 earlier = kept == 0 ? 0 : total_count(filled_leaves(*before_));
    for (size_t place = 0; place < keys.size(); ++place) {
        u64& bytes = partition.find(keys[place])->stored_bytes;
        bytes = kept == 0 ? 0 : scaled(kept, bytes, earlier);
        for (const SubfileReport& report : reports) bytes += report.columns[place].stored_bytes;
    }
    return ledger;
}

} // namespace h5bat
