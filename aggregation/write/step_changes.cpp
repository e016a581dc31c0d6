#include "aggregation/write/step_changes.hpp"

namespace h5bat {
namespace {

template <class List, class Value>
bool holds(const List& list, const Value& value) {
    return std::find(list.begin(), list.end(), value) != list.end();
}

void declare(StepIndex& index, StoredColumn column) {
    const u64 rows = column.spec.rows();
    auto partition = std::ranges::find(index.partitions, rows, &Partition::rows);
    if (partition == index.partitions.end()) {
        partition = index.partitions.emplace(partition);
        partition->rows = rows;
    }
    partition->columns.push_back(std::move(column));
}

/// A resized column is declared again, in the partition of its new length. If it has values left, it is among
/// those that are written, and the commit fetches them from where it was.
StoredColumn resized(const StoredColumn& before, const Resize& resize) {
    StoredColumn after;
    after.spec = before.spec;
    after.spec.shape = resize.spec.shape;
    if (resize.surviving == 0) return after;
    after.written_cells = std::min(before.written_cells, resize.surviving * before.spec.cells_per_row());
    after.coding = before.coding;
    return after;
}

} // namespace

StepIndex next_generation(StepIndex index, const StepChanges& changes, AxisFinder find_axes) {
    index.generation = std::max(index.generation + 1, changes.edition << 32);
    if (!changes.path.empty()) index.path = changes.path;
    if (!changes.written.empty() || index.options.empty()) index.options = changes.options;
    std::vector<StoredColumn> arriving;
    for (const auto& [key, resize] : changes.resized) {
        if (const ColumnPlace place = index.find(key)) arriving.push_back(resized(*place.column, resize));
    }
    for (const ColumnSpec& spec : changes.declared) {
        // A commit can fail after its rename, and be tried again.
        const ColumnPlace place = index.find(spec.key);
        if (!place || place.column->spec.shape != spec.shape) arriving.emplace_back().spec = spec;
    }
    const auto is_dropped = [&](const StoredColumn& column) {
        return holds(changes.dropped, column.spec.key);
    };
    const auto leaves = [&](const StoredColumn& column) {
        return is_dropped(column) || std::ranges::any_of(arriving, [&](const StoredColumn& other) {
                   return other.spec.key == column.spec.key;
               });
    };
    // Leaving comes first, so that a column that replaces all of a sealed partition starts afresh.
    for (Partition& partition : index.partitions) std::erase_if(partition.columns, leaves);
    std::erase_if(index.partitions, [](const Partition& partition) { return partition.columns.empty(); });
    for (StoredColumn& column : arriving) {
        if (!is_dropped(column)) declare(index, std::move(column));
    }
    for (Partition& partition : index.partitions) {
        for (StoredColumn& column : partition.columns) {
            const auto renamed = changes.renamed.find(column.spec.key);
            if (renamed != changes.renamed.end()) column.spec.name = renamed->second;
        }
        // Axes stay while their columns do, since this run's options may not be those that found them.
        const auto is_intact = [&](const ComponentRef& axis) {
            return partition.find(axis.key) != nullptr && !changes.renamed.contains(axis.key);
        };
        std::vector<ComponentRef> found = find_axes(partition);
        if (!found.empty() || !std::all_of(partition.axes.begin(), partition.axes.end(), is_intact))
            partition.axes = std::move(found);
    }
    return index;
}

void drop_unused_batches(Partition& partition) {
    const auto is_stored = [](const StoredColumn& column) { return !column.batch.empty(); };
    if (partition.keeps_rows() &&
        std::none_of(partition.columns.begin(), partition.columns.end(), is_stored)) {
        Partition blank;
        blank.rows = partition.rows;
        blank.axes = std::move(partition.axes);
        blank.columns = std::move(partition.columns);
        partition = std::move(blank);
    }
    std::erase_if(partition.batches, [&](const auto& batch) {
        const auto is_in_batch = [&](const StoredColumn& column) { return column.batch == batch.first; };
        return batch.first != partition.row_map_batch &&
               std::none_of(partition.columns.begin(), partition.columns.end(), is_in_batch);
    });
}

} // namespace h5bat
