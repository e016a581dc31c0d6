#include "aggregation/write/id_indexing.hpp"

namespace h5bat {

const NamedComponent* IdIndexing::meant_by(const std::string& name,
                                           const std::vector<NamedComponent>& components) {
    return name == "id" ? find_ids(components) : find_component(components, name);
}

std::vector<IdIndexing::Choice> IdIndexing::choose(const Partition& partition) const {
    const std::vector<NamedComponent> components = named_components(partition);
    std::vector<Choice> choices;
    const auto add = [&](const NamedComponent* found, bool in_any_order) {
        if (found == nullptr) return;
        const ComponentRef ids{found->column->spec.key, static_cast<u32>(found->component)};
        if (std::ranges::find(choices, ids, &Choice::ids) == choices.end())
            choices.push_back({ids, in_any_order});
    };
    for (const std::string& name : names) add(meant_by(name, components), true);
    // Without a tree the slots are in written order, so the summaries find sorted ids by themselves.
    if (takes_sorted_ids && partition.spatial) add(find_ids(components), false);
    return choices;
}

} // namespace h5bat
