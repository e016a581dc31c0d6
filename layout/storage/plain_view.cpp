#include "layout/storage/plain_view.hpp"

#include "layout/storage/plain_refusal.hpp"
#include "layout/storage/subfile.hpp"

#include <limits>

namespace h5bat {
namespace {

/// Every turn writes the index, and so every mapping. Those may be many only if they are small beside a turn.
bool outweighs_turns(const Partition& partition) {
    constexpr size_t leaves_always_shown = 32;
    constexpr u64 bytes_for_a_mapping = 4 * kib; // of an average subfile; the mapping itself takes 3% of that
    const u64 leaves = partition.tree.leaves();
    if (!partition.is_partial() || leaves <= leaves_always_shown) return false;
    u64 bytes = 0;
    for (const FileStamp& stamp : partition.batches.at(partition.row_map_batch)) bytes += stamp.size;
    return bytes / leaves < leaves * partition.columns.size() * bytes_for_a_mapping;
}

std::string objection_to(const Partition& partition) {
    if (outweighs_turns(partition)) return "the step is not complete, and is in many small subfiles";
    if (partition.contents == Contents::sample) return "the step is a sample";
    if (partition.contents == Contents::none) return "the step was analysed in transit";
    if (partition.tree.leaves() * partition.batches.size() > max_plain_subfiles)
        return "the step has too many subfiles";
    for (const StoredColumn& column : partition.columns) {
        if (column.coding.lossy() || column.coding.needs_plugin()) return "the step is compressed";
    }
    return {};
}

/// Of a dataset that has nothing but the column's fill value.
std::string unwritten_path(const ColumnSpec& spec) {
    return "/unwritten/" + spec.key;
}

} // namespace

void set_conspicuous_fill(hid_t properties, hid_t type, const ColumnSpec& spec) {
    Bytes cell(spec.cell_size(), std::byte{0xff}); // NaN in any float format
    for (const Component& component : spec.components) {
        if (component.offset >= cell.size()) continue;
        visit_scalar(component.scalar, [&](auto zero) {
            using Limits = std::numeric_limits<decltype(zero)>;
            component.store(cell.data(), Limits::has_quiet_NaN ? Limits::quiet_NaN()
                                         : Limits::is_signed   ? Limits::min()
                                                               : Limits::max());
        });
    }
    check(H5Pset_fill_value(properties, type, cell.data()));
}

void PlainView::map_subfiles(hid_t properties, const Partition& partition, const StoredColumn& column) const {
    const std::string way = is_small_step(folder_) ? folder_.substr(folder_.rfind('/') + 1) + "/" : "";
    const Handle whole = simple_space(column.spec.shape);
    for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf) {
        const Run slots = partition.tree.leaf(leaf);
        select_rows(whole, slots.first, slots.count);
        if (!partition.has_subfiles(leaf)) {
            check(H5Pset_virtual(properties, whole, ".", unwritten_path(column.spec).c_str(), whole));
            continue;
        }
        check(H5Pset_virtual(properties, whole, (way + partition.name_of(column.batch, leaf)).c_str(),
                             column_path(column.spec.key).c_str(),
                             simple_space(column.spec.shape_with(slots.count))));
    }
}

void PlainView::embed(const Partition& partition, const std::string& batch) {
    const Subfile subfile(std::make_unique<PagedFile>(index_path(folder_), extras_.embedded.at(batch)),
                          partition.batches.at(batch).front(), partition.rows);
    const Container& bytes = subfile.container();
    for (const StoredColumn& column : partition.columns) {
        if (column.batch != batch || withdrawn_.contains(column.spec.key)) continue;
        const ColumnSpec& spec = column.spec;
        const SubfileColumn& entry = subfile.column(spec.key);
        if (column.coding.encoding == Encoding::raw) {
            const Run values{entry.offset, spec.rows() * spec.row_size()};
            outliers[batch].push_back(
                {values, index_.reserve(column_path(spec.key), decode_type(spec.type), spec.shape)});
            continue;
        }
        const Handle dataset =
            index_.create_filtered(column_path(spec.key), spec, spec.rows(), entry.chunk_rows);
        u64 row = 0;
        Bytes room;
        for (const DataBlock& chunk : bytes.record<std::vector<DataBlock>>(entry.blocks)) {
            outliers[batch].push_back(
                {{chunk.offset, chunk.size},
                 index_.reserve_chunk(dataset, row, bytes.bytes(chunk.offset, chunk.size, room))});
            row += entry.chunk_rows;
        }
    }
}

std::string PlainView::add_refusal(u64 rows, const std::string& cause) {
    refusals.insert(refusal_folder(rows));
    return make_refusal(folder_, rows, cause);
}

/// Columns of one type and shape share what refuses them.
void PlainView::refuse(const ColumnSpec& spec, const std::string& refusal) {
    const auto [first, is_new] = refused_.try_emplace({spec.type, spec.shape}, spec.key);
    is_new ? add_refused_column(index_, spec, decode_type(spec.type), refusal)
           : index_.link(column_path(first->second), column_path(spec.key));
}

void PlainView::withdraw(const ColumnSpec& spec) {
    if (spec.rows() != 0 && withdrawn_.insert(spec.key).second)
        refuse(spec, add_refusal(spec.rows(), std::string(changed_since_copied)));
}

void PlainView::add(const Partition& partition, const std::string& objection) {
    const std::string cause = objection.empty() ? objection_to(partition) : objection;
    if (!cause.empty() && partition.rows != 0) {
        const std::string refusal = add_refusal(partition.rows, cause);
        for (const StoredColumn& column : partition.columns) refuse(column.spec, refusal);
        return;
    }
    for (const auto& batch : partition.batches) {
        if (is_embedded(batch.first)) embed(partition, batch.first);
    }
    for (const StoredColumn& column : partition.columns) {
        if (is_embedded(column.batch) || withdrawn_.contains(column.spec.key)) continue;
        const ColumnSpec& spec = column.spec;
        const Handle type = decode_type(spec.type);
        const Handle properties = Skeleton::dataset_properties();
        if (spec.creation.fill_status == H5D_FILL_VALUE_USER_DEFINED)
            check(H5Pset_fill_value(properties, type, spec.fill.data()));
        if (is_partial_batch(column.batch)) index_.create(unwritten_path(spec), type, spec.shape, properties);
        if (!column.batch.empty()) {
            set_conspicuous_fill(properties, type, spec);
            map_subfiles(properties, partition, column);
        }
        index_.create(column_path(spec.key), type, spec.shape, properties);
    }
}

std::string escape_source_name(std::string_view name) {
    std::string escaped;
    for (const char letter : name) escaped.append(letter == '%' ? 2 : 1, letter);
    return escaped;
}

} // namespace h5bat
