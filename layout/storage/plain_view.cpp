#include "layout/storage/plain_view.hpp"

#include "layout/storage/plain_refusal.hpp"

#include <limits>

namespace h5bat {
namespace {

std::string objection_to(const Partition& partition) {
    if (partition.contents == Contents::sample) return "the step is a sample";
    if (partition.contents == Contents::none) return "the step was analysed in transit";
    if (partition.tree.leaves() * partition.batches.size() > max_plain_subfiles)
        return "the step has too many subfiles";
    for (const StoredColumn& column : partition.columns) {
        if (column.coding.lossy() || column.coding.encoding == Encoding::packed)
            return "the step is compressed";
    }
    return {};
}

void map_subfiles(hid_t properties, const Partition& partition, const StoredColumn& column) {
    const Handle whole = simple_space(column.spec.shape);
    for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf) {
        const Run slots = partition.tree.leaf(leaf);
        select_rows(whole, slots.first, slots.count);
        check(H5Pset_virtual(properties, whole, subfile_name(column.batch, leaf).c_str(),
                             column_path(column.spec.key).c_str(),
                             simple_space(column.spec.shape_with(slots.count))));
    }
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

bool add_plain_view(Skeleton& index, const std::string& folder, const Partition& partition,
                    const std::string& objection) {
    const std::string cause = objection.empty() ? objection_to(partition) : objection;
    const std::string refusal =
        cause.empty() || partition.rows == 0 ? "" : make_refusal(folder, partition.rows, cause);
    for (const StoredColumn& column : partition.columns) {
        const ColumnSpec& spec = column.spec;
        const Handle type = decode_type(spec.type);
        if (!refusal.empty()) {
            add_refused_column(index, spec, type, refusal);
            continue;
        }
        const Handle properties = Skeleton::dataset_properties();
        if (!column.batch.empty()) {
            set_conspicuous_fill(properties, type, spec);
            map_subfiles(properties, partition, column);
        } else if (spec.creation.fill_status == H5D_FILL_VALUE_USER_DEFINED) {
            check(H5Pset_fill_value(properties, type, spec.fill.data()));
        }
        index.create(column_path(spec.key), type, spec.shape, properties);
    }
    return !refusal.empty();
}

std::string escape_source_name(std::string_view name) {
    std::string escaped;
    for (const char letter : name) escaped.append(letter == '%' ? 2 : 1, letter);
    return escaped;
}

} // namespace h5bat
