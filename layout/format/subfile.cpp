#include "layout/format/subfile.hpp"

namespace h5bat {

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

} // namespace h5bat
