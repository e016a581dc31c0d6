#include "h5tools/common/step_summary.hpp"

#include "layout/hdf5/hdf5.hpp"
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
    const Frame& frame = step.frame();
    summary.positions = position_names(step);
    summary.bounds = frame.bounds(partition, 0);
    summary.finite_bounds = frame.bounds([&](const ComponentRef& source) -> Range {
        const std::vector<Tally>& totals = partition.find(source.key)->totals;
        if (totals.empty()) return range_under(partition, 0, source);
        return {totals[source.component].min, totals[source.component].max};
    });
    const SplitTree& tree = partition.tree;
    for (size_t leaf = 0; leaf < tree.leaves() && partition.contents != Contents::none; ++leaf) {
        if (partition.has_subfiles(leaf))
            summary.subfiles.push_back({tree.leaf(leaf).count, frame.bounds(partition, tree.node_of(leaf))});
    }
}

StepSummary summarise(const StoredStep& step) {
    const StepIndex& index = step.index();
    const Partition* particles = index.particles();
    StepSummary summary{.path = index.path, .options = index.options};
    if (particles != nullptr) add_particles(summary, step, *particles);
    summary.disk_bytes = identify(index_path(step.folder())).value_or(FileIdentity{}).size;
    for (const Partition& partition : index.partitions) {
        for (const StoredColumn& column : partition.columns)
            summary.bytes += summary.columns.emplace_back(summarise(column, &partition == particles)).bytes;
        summary.disk_bytes += partition.is_partial() ? partition.ledger.size : 0;
        for (const auto& batch : partition.batches) {
            for (const FileStamp& stamp : batch.second)
                summary.disk_bytes += is_embedded(batch.first) ? 0 : stamp.size;
        }
    }
    return summary;
}

void merge_column(std::vector<ColumnSummary>& columns, const ColumnSummary& other) {
    const auto same = std::ranges::find(columns, other.name, &ColumnSummary::name);
    if (same == columns.end()) return columns.push_back(other);
    same->shape.front() += other.shape.front();
    same->bytes += other.bytes;
    same->stored_bytes += other.stored_bytes;
    same->lossy = same->lossy || other.lossy;
    for (const ComponentSummary& component : other.components) {
        const auto known = std::ranges::find(same->components, component.name, &ComponentSummary::name);
        known == same->components.end() ? same->components.push_back(component)
                                        : known->tally.include(component.tally);
    }
}

} // namespace

StepSummary merged(const std::vector<StepSummary>& steps) {
    StepSummary all = steps.front();
    for (const StepSummary& other : std::span(steps).subspan(1)) {
        all.particles += other.particles;
        all.population += other.population;
        all.bytes += other.bytes;
        all.disk_bytes += other.disk_bytes;
        all.keeps_rows = all.keeps_rows && other.keeps_rows;
        if (other.positions.size() > all.positions.size()) all.positions = other.positions;
        all.bounds.include(other.bounds);
        all.finite_bounds.include(other.finite_bounds);
        all.species.insert(all.species.end(), other.species.begin(), other.species.end());
        all.subfiles.insert(all.subfiles.end(), other.subfiles.begin(), other.subfiles.end());
        for (const ColumnSummary& column : other.columns) merge_column(all.columns, column);
    }
    return all;
}

StepSummary summarise(const Parts& parts) {
    auto each = mapped(parts, [&](const std::shared_ptr<StoredStep>& part) { return summarise(*part); });
    return merged(each);
}

std::vector<std::string> position_names(const StoredStep& step) {
    const Frame& frame = step.frame();
    std::vector<std::string> names;
    for (size_t axis = 0; frame.obstacle.empty() && axis < frame.dimensions(); ++axis) {
        const ComponentRef& source = frame.axes[axis].position.source;
        const StoredColumn* column = particles_of(step).find(source.key);
        names.push_back(column != nullptr
                            ? column->spec.name + column->spec.components[source.component].suffix
                            : fmt::format("position/{}", "xyz"[axis]));
    }
    return names;
}

void expect_positions(const StoredStep& step) {
    if (!position_names(step).empty()) return;
    if (!step.frame().obstacle.empty()) fail(ErrorKind::argument, "{}", step.frame().obstacle);
    fail(ErrorKind::argument, "{} has no positions; name them with positions= when writing or converting",
         step.index().path);
}

} // namespace h5bat::tools
