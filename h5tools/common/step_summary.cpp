#include "h5tools/common/step_summary.hpp"

#include "h5tools/common/scan.hpp"
#include "layout/storage/hdf5.hpp"
#include "layout/system/file.hpp"

namespace h5bat::tools {
namespace {

std::string type_name(hid_t type) {
    const size_t bits = 8 * size_of(type);
    switch (H5Tget_class(type)) {
    case H5T_INTEGER: return fmt::format("{}int{}", H5Tget_sign(type) == H5T_SGN_NONE ? "u" : "", bits);
    case H5T_FLOAT: return fmt::format("float{}", bits);
    case H5T_STRING: return "string";
    case H5T_COMPOUND: return "compound";
    case H5T_ENUM: return "enum";
    case H5T_ARRAY: return "array";
    default: return "opaque";
    }
}

ColumnSummary summarise(const StoredColumn& column, bool per_particle) {
    const ColumnSpec& spec = column.spec;
    ColumnSummary summary{.name = spec.name,
                          .type = type_name(decode_type(spec.type)),
                          .shape = spec.shape,
                          .bytes = spec.rows() * spec.row_size(),
                          .stored_bytes = column.stored_bytes,
                          .lossy = column.coding.lossy(),
                          .per_particle = per_particle};
    for (size_t at = 0; at < spec.components.size(); ++at) {
        summary.components.push_back({spec.name + spec.components[at].suffix,
                                      at < column.totals.size() ? column.totals[at] : Tally{}});
    }
    return summary;
}

void add_particles(StepSummary& summary, const StoredStep& step, const Partition& partition) {
    summary.particles = partition.contents == Contents::none ? 0 : partition.particles();
    summary.population = partition.rows;
    summary.keeps_rows = partition.keeps_rows();
    summary.bounds = partition.bounds(0);
    if (!partition.axes.empty()) {
        for (const NamedComponent& axis : positions_of(step, partition))
            summary.positions.push_back(axis.name);
    }
    const SplitTree& tree = partition.tree;
    for (size_t leaf = 0; leaf < tree.leaves() && partition.contents != Contents::none; ++leaf)
        summary.subfiles.push_back({tree.leaf(leaf).count, partition.bounds(tree.node_of(leaf))});
}

} // namespace

StepSummary summarise(const StoredStep& step) {
    const StepIndex& index = step.index();
    const Partition* particles = index.particles();
    StepSummary summary{.path = index.path, .options = index.options};
    if (particles != nullptr) add_particles(summary, step, *particles);
    summary.disk_bytes =
        identify(fmt::format("{}/{}", step.folder(), index_name)).value_or(FileIdentity{}).size;
    for (const Partition& partition : index.partitions) {
        for (const StoredColumn& column : partition.columns)
            summary.bytes += summary.columns.emplace_back(summarise(column, &partition == particles)).bytes;
        for (const auto& batch : partition.batches) {
            for (const FileStamp& stamp : batch.second) summary.disk_bytes += stamp.size;
        }
    }
    return summary;
}

} // namespace h5bat::tools
