#include "layout/query/leaf_search.hpp"

namespace h5bat {
namespace {

/// Looking one id up costs about as much as scanning this many.
constexpr u64 ids_for_a_lookup = 32;

/// Where the row map lists no slots, an id map leads only as far as ranks.
void find_slots_of_ranks(const Subfile& holder, std::span<Lead> leads) {
    Runs ranks;
    for (const Lead& lead : leads) append(ranks, {lead.slot, 1});
    std::vector<u32> slots(leads.size());
    const RowMap map = holder.row_map();
    about(holder.path(), [&] {
        expect_stored(std::ranges::adjacent_find(leads, std::greater_equal<>(), &Lead::slot) == leads.end(),
                      "the id map is out of order");
        map.slots(ranks, slots.data());
    });
    for (size_t at = 0; at < leads.size(); ++at) leads[at].slot = slots[at];
}

} // namespace

std::optional<SlotSet> look_up(StoredStep& step, const Partition& partition, size_t leaf,
                               const Criterion& criterion, u64& bytes) {
    const Input& source = criterion.inputs().front();
    const ColumnSpec& spec = source.column->spec;
    const std::shared_ptr<Subfile> file = step.subfile(partition, source.column->batch, leaf);
    const IdMapSections* sections = file->id_map({spec.key, static_cast<u32>(source.component)});
    if (sections == nullptr || (sections->slots.size == 0 && partition.row_map_batch.empty()))
        return std::nullopt;

    const u64 particles = file->tiers().particles();
    const std::shared_ptr<const ValueSet> set = criterion.listed_values();
    const Summary& summary = source.column->summaries[source.component].nodes[partition.tree.node_of(leaf)];
    const std::span<const u64> members = set->within(Extent::of(summary));
    if (members.size() > particles / ids_for_a_lookup) return std::nullopt;
    std::vector<u64> wanted;
    for (const u64 member : members) {
        if (const auto ordinal = translated(member, set->family(), family_of(source.scalar())))
            wanted.push_back(*ordinal);
    }
    const std::shared_ptr<Subfile> holder =
        sections->slots.size != 0 ? file : step.subfile(partition, partition.row_map_batch, leaf);
    std::optional<std::vector<Lead>> leads =
        IdMap(file->container(), *sections, holder->container(),
              sections->slots.size != 0 ? sections->slots : holder->row_map_slots(), particles)
            .find(wanted, 2 * particles / ids_for_a_lookup);
    if (!leads) return std::nullopt;
    if (sections->slots.size == 0 && holder->coded_ranks() != nullptr) find_slots_of_ranks(*holder, *leads);

    const auto expect_true = [&](bool holds) {
        if (holds) return;
        fail(ErrorKind::damaged, "{}: damaged: the id map does not agree with column {} in {}",
             holder->path(), spec.name, file->path());
    };
    std::ranges::sort(*leads, {}, &Lead::slot);
    expect_true(std::ranges::adjacent_find(*leads, {}, &Lead::slot) == leads->end());
    LeafSlots led{leaf, {}};
    for (const Lead& lead : *leads) led.slots.add({lead.slot, 1});
    const Buffer rows(leads->size() * spec.row_size());
    step.read_slots({&partition, source.column}, led, rows.data());
    bytes += rows.size();
    std::vector<u64> found(leads->size());
    load_ordinals(source.values(rows.data()), {0, found.size()}, found.data());
    SlotSet slots;
    for (size_t at = 0; at < found.size(); ++at) {
        const Lead& lead = (*leads)[at];
        expect_true(lead.low <= found[at] && found[at] <= lead.high);
        if (lead.low == lead.high || std::ranges::binary_search(wanted, found[at])) slots.add({lead.slot, 1});
    }
    return slots;
}

} // namespace h5bat
