#include "layout/format/step_index.hpp"

#include "layout/base/text.hpp"
#include "layout/tree/tiers.hpp"

namespace h5bat {
namespace {

void validate_column(const StoredColumn& column, const Partition& partition) {
    validate_spec(column.spec);
    expect_stored(column.spec.rows() == partition.rows, "a column is in the wrong partition");
    const size_t components = column.batch.empty() ? 0 : column.spec.components.size();
    expect_stored(column.batch.empty() || partition.batches.contains(column.batch),
                  "a column's batch is not listed");
    expect_stored(column.coding.encoding <= Encoding::predicted, "a column has an unknown encoding");
    expect_stored(column.summaries.size() == components && column.totals.size() == components &&
                      column.coding.precisions.size() == components,
                  "a column's summaries do not match its components");
    for (const TreeSummaries& summaries : column.summaries) summaries.validate(partition.tree);
}

void validate_partial(const Partition& partition) {
    bool sound = partition.batches.size() == 1 && !partition.spatial && partition.contents == Contents::all &&
                 partition.strata <= partition.tree.leaves();
    for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf)
        sound = sound && partition.row_ranges[leaf] == Runs{partition.tree.leaf(leaf)};
    expect_stored(sound, "a partial batch is malformed");
}

void validate_partition(const Partition& partition) {
    const SplitTree& tree = partition.tree;
    expect_stored(partition.contents <= Contents::none, "a partition has unknown contents");
    expect_stored(tree.particles() <= partition.rows, "a partition has more particles than rows");
    expect_stored(partition.contents != Contents::all || partition.batches.empty() ||
                      tree.particles() == partition.rows,
                  "a partition has fewer particles than rows");
    for (size_t leaf = 0; leaf < tree.leaves(); ++leaf) {
        const u64 size = tree.leaf(leaf).count;
        expect_stored(size != 0 && size <= max_subfile_size, "a subfile has an impossible size");
    }
    for (const auto& [batch, stamps] : partition.batches) {
        expect_stored((is_embedded(batch) ? tree.leaves() == 1
                                          : is_hex_id(batch) || (is_partial_batch(batch) &&
                                                                 batch == partition.row_map_batch)) &&
                          stamps.size() == tree.leaves(),
                      "a batch is malformed");
    }
    expect_stored(partition.row_map_batch.empty() || (partition.batches.contains(partition.row_map_batch) &&
                                                      partition.row_ranges.size() == tree.leaves()),
                  "the row map is not listed");
    for (const Runs& ranges : partition.row_ranges) {
        u64 end = 0;
        for (const Run& range : ranges) {
            expect_stored(range.first >= end && range.first < partition.rows &&
                              range.count <= partition.rows - range.first,
                          "row ranges are out of order");
            end = range.end();
        }
    }
    if (partition.is_partial()) validate_partial(partition);
    expect_stored(partition.strata <= std::min<u64>(partition.rows, 1 << 24), "there are too many strata");
    expect_stored(!partition.columns.empty(), "a partition has no columns");
    for (const StoredColumn& column : partition.columns) validate_column(column, partition);
    expect_stored(partition.axes.size() <= max_axes, "there are too many axes");
    for (const ComponentRef& axis : partition.axes) {
        const StoredColumn* column = partition.find(axis.key);
        expect_stored(column != nullptr && axis.component < column->spec.components.size(),
                      "an axis is not a column");
    }
}

} // namespace

void validate_spec(const ColumnSpec& spec) {
    expect_stored(!spec.shape.empty() && spec.shape.size() <= 32 && !spec.fill.empty(),
                  "a column has no shape or type");
    u64 row_size = spec.cell_size();
    for (const u64 extent : std::span(spec.shape).subspan(1)) {
        expect_stored(extent != 0 && extent <= max_row_size / row_size, "a column's rows are too wide");
        row_size *= extent;
    }
    expect_stored(row_size <= max_row_size && spec.rows() <= max_column_size / row_size,
                  "a column is too large");
    expect_stored(spec.components.size() <= max_components, "a column has too many components");
    for (const Component& component : spec.components) {
        expect_stored(component.scalar <= Scalar::float64 && component.stored_size() <= row_size &&
                          component.offset <= row_size - component.stored_size(),
                      "a component lies outside its row");
        const Narrowing& form = component.narrowing;
        expect_stored(!component.is_narrow()
                          ? form.size == 0
                          : form.fits(component.scalar) ||
                                (component.scalar == Scalar::float64 && form.fits_long_double()),
                      "a component does not fit its type");
    }
    const std::vector<u64>& chunk = spec.creation.chunk;
    expect_stored(
        !spec.creation.has_other_filters() ||
            (chunk.size() == spec.shape.size() &&
             std::ranges::all_of(chunk, [](u64 extent) { return extent != 0 && extent <= max_column_size; })),
        "a column has filters, and no chunks for them");
}

const StoredColumn* Partition::find(std::string_view key) const {
    const auto found = std::find_if(columns.begin(), columns.end(),
                                    [&](const StoredColumn& column) { return column.spec.key == key; });
    return found == columns.end() ? nullptr : &*found;
}

std::string partial_subfile_name(const std::string& batch, const FileStamp& stamp) {
    return fmt::format("{}-{}.bat", batch, hex_id(stamp.checksum));
}

std::string Partition::name_of(const std::string& batch, size_t leaf) const {
    return is_partial_batch(batch) ? partial_subfile_name(batch, batches.at(batch)[leaf])
                                   : subfile_name(batch, leaf);
}

std::string Partition::path_of(const std::string& folder, const std::string& batch, size_t leaf) const {
    return is_embedded(batch) ? index_path(folder) : folder + "/" + name_of(batch, leaf);
}

bool Partition::is_shown_as_written() const {
    return contents == Contents::all && !row_map_batch.empty() &&
           std::ranges::all_of(batches, [](const auto& batch) { return is_embedded(batch.first); }) &&
           std::ranges::all_of(columns, [](const StoredColumn& column) {
               return column.batch.empty() || column.coding.encoding == Encoding::raw;
           });
}

u64 Partition::rows_at_most(size_t leaf, const PackedRuns& wanted) const {
    u64 count = 0;
    for (const Run& range : row_ranges.at(leaf))
        wanted.for_each_overlap(range, [&](Run part, u64) { count += part.count; });
    return std::min(count, tree.leaf(leaf).count);
}

ColumnPlace StepIndex::find(std::string_view key) const {
    for (const Partition& partition : partitions) {
        if (const StoredColumn* column = partition.find(key)) return {&partition, column};
    }
    return {};
}

const Partition* StepIndex::particles() const {
    const auto weight = [](const Partition& one) {
        return std::tuple{!one.axes.empty(), one.columns.size(), one.rows};
    };
    const auto best =
        std::max_element(partitions.begin(), partitions.end(),
                         [&](const Partition& a, const Partition& b) { return weight(a) < weight(b); });
    return best == partitions.end() ? nullptr : &*best;
}

std::vector<std::string> StepIndex::file_names() const {
    std::vector<std::string> names;
    for (const Partition& partition : partitions) {
        if (partition.is_partial()) names.push_back(ledger_name(partition.ledger.id));
        for (const auto& batch : partition.batches) {
            for (size_t leaf = 0; leaf < partition.tree.leaves() && !is_embedded(batch.first); ++leaf) {
                if (partition.has_subfiles(leaf)) names.push_back(partition.name_of(batch.first, leaf));
            }
        }
    }
    std::ranges::sort(names);
    return names;
}

StepIndex StepIndex::without_summaries() const {
    StepIndex index = *this;
    for (Partition& partition : index.partitions) {
        for (StoredColumn& column : partition.columns) column.summaries.clear();
    }
    return index;
}

void StepIndex::validate() const {
    for (const Partition& partition : partitions) validate_partition(partition);
}

} // namespace h5bat
