#include "layout/query/names.hpp"

#include "layout/base/text.hpp"

namespace h5bat {

std::string valid_columns(const std::vector<NamedComponent>& components) {
    auto names = mapped(components, &NamedComponent::name);
    return names.empty() ? "the step has no numeric columns" : "the columns are " + joined(names);
}

std::string untestable_columns(const Partition& partition) {
    std::vector<std::string> names;
    for (const StoredColumn& column : partition.columns) {
        if (column.spec.components.empty()) names.push_back(column.spec.name);
    }
    return names.empty()
               ? ""
               : fmt::format(". It also has {}, which cannot be tested: text never can, and numbers "
                             "that an earlier release did not index can after h5bat convert",
                             joined(names));
}

const NamedComponent* find_component(const std::vector<NamedComponent>& components, std::string_view typed) {
    const NamedComponent* found = nullptr;
    for (const NamedComponent& component : components) {
        if (component.name == typed) return &component;
        if (found == nullptr && is_name_for(typed, component.name)) found = &component;
    }
    return found;
}

NamedComponent component_named(const Partition& partition, std::string_view typed) {
    const std::vector<NamedComponent> components = named_components(partition);
    if (const NamedComponent* found = find_component(components, typed)) return *found;
    fail(ErrorKind::argument, "there is no numeric column \"{}\"; {}{}", typed, valid_columns(components),
         untestable_columns(partition));
}

Pick pick_named(const Partition& partition, std::string_view typed) {
    const StoredColumn* whole = nullptr;
    for (const StoredColumn& column : partition.columns) {
        if (column.spec.name == typed || (whole == nullptr && is_name_for(typed, column.spec.name)))
            whole = &column;
    }
    if (whole != nullptr) return {whole->spec.name, whole, {}};
    const NamedComponent found = component_named(partition, typed);
    return {found.name, found.column, found.component};
}

const std::byte* Pick::values_in(const std::byte* rows, size_t count, Bytes& room) const {
    if (!component) return rows;
    const Component& part = column->spec.components[*component];
    room.resize(count * part.size());
    for (size_t row = 0; row < count; ++row)
        part.copy_from(rows + row * column->spec.row_size(), &room[row * part.size()]);
    return room.data();
}

std::vector<NamedComponent> named_components(const Partition& partition) {
    std::vector<NamedComponent> names;
    for (const StoredColumn& column : partition.columns) {
        for (size_t component = 0; component < column.spec.components.size(); ++component) {
            names.push_back(
                {column.spec.name + column.spec.components[component].suffix, &column, component});
        }
    }
    return names;
}

bool is_name_for(std::string_view typed, std::string_view name) {
    return std::equal(typed.begin(), typed.end(), name.begin(), name.end(),
                      [](char a, char b) { return a == b || (a == '.' && b == '/'); });
}

std::optional<size_t> rank_as_ids(std::string_view name) {
    constexpr std::array<std::string_view, 6> usual{"id",         "particleids", "ids",
                                                    "particleid", "particle_id", "particle_ids"};
    const size_t member = name.rfind('.') + 1; // of a compound
    const auto found = std::ranges::find(usual, lowered(name.substr(member)));
    if (found == usual.end()) return std::nullopt;
    return static_cast<size_t>(found - usual.begin()) + (member == 0 ? 0 : usual.size());
}

const NamedComponent* find_ids(const std::vector<NamedComponent>& components) {
    const NamedComponent* best = nullptr;
    for (const NamedComponent& component : components) {
        const std::optional<size_t> rank = rank_as_ids(component.name);
        if (rank && (best == nullptr || rank < rank_as_ids(best->name))) best = &component;
    }
    return best;
}

NamedComponent ids_named(const Partition& partition, std::string_view typed) {
    const std::vector<NamedComponent> components = named_components(partition);
    const NamedComponent* usual = find_ids(components);
    if (typed.empty() && usual == nullptr) {
        fail(ErrorKind::argument,
             "no column is called id or ParticleIDs, so name the one that has the ids; {}{}",
             valid_columns(components), untestable_columns(partition));
    }
    NamedComponent ids = typed.empty() ? *usual : component_named(partition, typed);
    if (ids.column->spec.components[ids.component].is_wide())
        fail(ErrorKind::argument, "{} has more digits than a double, so it cannot serve as ids", ids.name);
    return ids;
}

} // namespace h5bat
