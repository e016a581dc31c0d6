#include "layout/format/subfile.hpp"

#include "layout/tree/permute.hpp"

namespace h5bat {
namespace {

Bytes put_together(const Container& index, const IndexDirectory& directory, const std::string& batch) {
    expect_stored(directory.embedded.contains(batch), "an embedded subfile is missing");
    const EmbeddedSubfile& entry = directory.embedded.at(batch);
    ByteView unused = index.bytes(entry.rest, 0, entry.rest.size);
    Bytes subfile;
    Bytes room;
    const auto take = [&](ByteView bytes) { subfile.insert(subfile.end(), bytes.begin(), bytes.end()); };
    for (const Outlier& outlier : entry.outliers) {
        const u64 before = outlier.bytes.first - subfile.size();
        expect_stored(before <= unused.size() && outlier.bytes.first <= index.stamp().size + entry.rest.size,
                      "an embedded subfile is malformed");
        take(unused.first(before));
        unused = unused.subspan(before);
        take(index.bytes(outlier.offset, outlier.bytes.count, room));
    }
    take(unused);
    return subfile;
}

/// From the subfile that has the partition's row map.
Array<u64> rows_by_slot(const Partition& partition, Bytes subfile) {
    const Subfile file(std::make_unique<PagedFile>("its subfile", std::move(subfile)),
                       partition.batches.at(partition.row_map_batch).front(), partition.rows);
    Array<u64> rows = file.row_map().rows_by_slot();
    expect_stored(std::ranges::max(rows) < partition.rows, "the row map has a row that the step lacks");
    return rows;
}

} // namespace

Subfile::Subfile(std::unique_ptr<PagedFile> file, const FileStamp& stamp, u64 particles)
    : container_(std::move(file), ContainerKind::subfile) {
    about(path(), [&] {
        expect_stored(container_.stamp() == stamp, "this is not the subfile that the step's index lists");
        directory_ = deserialise<SubfileDirectory>(container_.directory());
        expect_stored(directory_.shallow.particles() == particles, "it holds the wrong number of particles");
        tiers_ = Tiers(std::move(directory_.shallow), directory_.tiered);
    });
}

const SubfileColumn& Subfile::column(const std::string& key) const {
    const auto found = directory_.columns.find(key);
    if (found == directory_.columns.end())
        fail(ErrorKind::damaged, "{}: damaged: it lacks column {}", path(), key);
    return found->second;
}

CodedRanks* Subfile::coded_ranks() const {
    if (!coded_ranks_ && savings().ranks.pieces.size != 0)
        coded_ranks_ =
            about(path(), [&] { return std::make_unique<CodedRanks>(container_, savings().ranks, tiers_); });
    return coded_ranks_.get();
}

const IdMapSections* Subfile::id_map(const ComponentRef& source) const {
    const auto found = std::ranges::find(directory_.id_maps, source, &IdMapSections::source);
    return found == directory_.id_maps.end() ? nullptr : &*found;
}

void Subfile::verify_id_maps() const {
    for (const IdMapSections& map : directory_.id_maps) {
        for (const Section* section : {&map.blocks, &map.offsets, &map.slots})
            container_.bytes(*section, 0, section->size);
    }
}

const ComponentIndex& Subfile::index(const std::string& key, size_t component) {
    const auto known = indexes_.find({key, component});
    if (known != indexes_.end()) return known->second;
    const SubfileColumn& entry = column(key);
    return about(path(), [&]() -> const ComponentIndex& {
        expect_stored(component < entry.components.size(), "a component has no index");
        auto loaded = container_.record<ComponentIndex>(entry.components[component].index);
        loaded.shallow.validate(tiers_.shallow());
        expect_stored(loaded.dictionary.size() <= tiers_.first_node(tiers_.shallow().leaves()),
                      "a dictionary is too large");
        return indexes_[{key, component}] = std::move(loaded);
    });
}

TreeletSummaries Subfile::summaries(const std::string& key, size_t component, size_t treelet) {
    const ComponentIndex& known = index(key, component);
    const u64 first_bit = tiers_.first_node(treelet) * known.node_width();
    const u64 end = packed_size(tiers_.first_node(treelet + 1), known.node_width()) + packing_slack;
    const Section& nodes = column(key).components[component].nodes;
    if (nodes.size == 0 && savings().constants.contains(key)) {
        static constexpr std::array<std::byte, packed_size(max_treelet_nodes, widest_packed) + packing_slack>
            zeros{};
        return {&known, zeros.data(), 0};
    }
    const ByteView packed =
        about(path(), [&] { return container_.bytes(nodes, first_bit / 8, end - first_bit / 8); });
    return {&known, packed.data(), first_bit % 8};
}

EmbeddedSubfile embed(ByteView subfile, std::vector<Outlier> outliers, SectionWriter& sections) {
    std::ranges::sort(outliers, {}, [](const Outlier& outlier) { return outlier.bytes.first; });
    Runs taken;
    for (const Outlier& outlier : outliers) append(taken, outlier.bytes);
    Bytes rest;
    for (const Run& run : difference({{0, subfile.size()}}, taken))
        rest.insert(rest.end(), subfile.data() + run.first, subfile.data() + run.end());
    return {std::move(outliers), sections.add(std::move(rest))};
}

void write_outliers(const Partition& partition, const std::string& batch, const EmbeddedSubfile& entry,
                    const StepExtras& extras, const File& index) {
    const bool reorders = !entry.outliers.empty() && partition.is_shown_as_written();
    const Array<u64> rows =
        reorders ? rows_by_slot(partition, extras.embedded.at(partition.row_map_batch)) : Array<u64>();
    for (const Outlier& outlier : entry.outliers) {
        const ByteView stored =
            ByteView(extras.embedded.at(batch)).subspan(outlier.bytes.first, outlier.bytes.count);
        const Buffer written(reorders ? stored.size() : 0);
        if (reorders) scatter(stored.data(), stored.size() / partition.rows, rows.span(), written.data());
        index.write_at(outlier.offset, reorders ? written.view() : stored);
    }
}

Bytes load_embedded(const Container& index, const IndexDirectory& directory, const std::string& batch) {
    Bytes subfile = put_together(index, directory, batch);
    const std::vector<Outlier>& outliers = directory.embedded.at(batch).outliers;
    for (const Partition& partition : directory.index.partitions) {
        if (outliers.empty() || !partition.batches.contains(batch) || !partition.is_shown_as_written())
            continue;
        const Array<u64> rows =
            rows_by_slot(partition, put_together(index, directory, partition.row_map_batch));
        const std::vector<u32> sources(rows.begin(), rows.end());
        Bytes room;
        for (const Outlier& outlier : outliers) {
            gather(index.bytes(outlier.offset, outlier.bytes.count, room).data(),
                   outlier.bytes.count / partition.rows, sources, subfile.data() + outlier.bytes.first);
        }
    }
    return subfile;
}

} // namespace h5bat
