#include "aggregation/write/write_options.hpp"

#include "layout/codec/block_codec.hpp"

namespace h5bat {

Coding choose_coding(const ColumnSpec& spec, const Partition& partition, std::vector<Precision> precisions,
                     const Coding* kept, Compression compression, std::span<const ErrorBound> bounds) {
    Coding coding{Encoding::raw, std::move(precisions)};
    coding.precisions.resize(spec.components.size());
    for (size_t index = 0; kept != nullptr && index < coding.precisions.size(); ++index)
        coding.precisions[index] = coding.precisions[index].with(kept->precisions[index]);

    const bool has_filters = !spec.creation.filters.empty();
    const bool has_integers = !std::ranges::all_of(spec.components, &Component::is_float);
    // The application's filters keep a step readable without the plugin, unless a bound has ended that.
    const bool has_bounds =
        has_filters
            ? std::ranges::any_of(partition.columns,
                                  [&](const StoredColumn& other) { return is_bounded(other.spec, bounds); })
            : !bounds.empty();
    const bool is_coded = compression != Compression::with_bounds || coding.lossy() ||
                          is_bounded(spec, bounds) || (has_bounds && has_integers);
    const bool can_pack =
        spec.row_size() <= BlockCodec::widest_row &&
        std::ranges::none_of(coding.precisions, [](const Precision& one) { return one.share > 0; });
    if (spec.creation.has_other_filters()) {
        coding.encoding = Encoding::predicted;
    } else if (is_coded) {
        coding.encoding =
            compression == Compression::fast && can_pack ? Encoding::packed : Encoding::predicted;
    } else if (has_filters) {
        coding.encoding = Encoding::filtered;
    }
    return coding;
}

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
