#include "vol_connector/main_file/companions.hpp"

#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat {
namespace {

Companion examine(hid_t location, const std::string& name) {
    try {
        const Handle dataset = open_even_if_open(location, name);
        const Handle properties(H5Dget_create_plist(dataset));
        if (std::optional<StandIn> stand_in = StandIn::from(properties)) {
            const bool has_unknown_rows = row_limit(stand_in->key).has_value();
            return {name, stand_in_shape(properties, [&] { return Handle(H5Dget_space(dataset)); }),
                    std::move(stand_in), has_unknown_rows};
        }
        return companion_of(name, Handle(H5Dget_space(dataset)));
    } catch (const Hdf5Error&) {
        return {name, {}, {}, true};
    }
}

/// Nothing for a link that leads nowhere.
std::optional<H5O_type_t> type_at(hid_t location, const std::string& name) {
    H5O_info2_t info{};
    if (H5Oget_info_by_name3(location, name.c_str(), &info, H5O_INFO_BASIC, H5P_DEFAULT) >= 0)
        return info.type;
    H5Eclear2(H5E_DEFAULT);
    return std::nullopt;
}

/// Adds the native datasets in a group that a soft link leads to. Columns there go by their own steps.
void add_linked_group(hid_t location, const std::string& link, Companions& found) {
    const Handle group(H5Gopen2(location, link.c_str(), H5P_DEFAULT));
    for (const std::string& path : hard_links_below(group, true)) {
        if (is_metadata("/" + path) || type_at(group, path) != H5O_TYPE_DATASET) continue;
        if (Companion one = examine(location, fmt::format("{}/{}", link, path)); !one.column)
            found.push_back(std::move(one));
    }
}

/// Whether a reader can take the same particles from it, given their written rows.
bool can_follow_sample(const Companion& other, const StepAddress& step, u64 rows) {
    if (other.column && other.column->step != step) return false; // it may become a sample itself
    return other.shape.size() == 2 ? other.shape.front() == rows || other.shape.back() == rows
                                   : other.shape.front() == rows;
}

} // namespace

bool has_entry_for_each(const std::vector<u64>& shape, u64 rows) {
    if (shape.empty()) return false;
    if (shape.front() == rows || (shape.size() == 2 && shape.back() == rows)) return true;
    // The more particles there are, the less likely a length is to fit them by chance.
    const bool are_many = rows > most_flattened * most_flattened;
    if (shape.size() != 1) return are_many && std::ranges::count(shape, rows) != 0;
    const u64 length = shape.front();
    return length != 0 &&
           (length == rows + 1 || (length % rows == 0 && (are_many || length / rows <= most_flattened)));
}

bool is_grid_over(const std::vector<u64>& shape, u64 rows) {
    return rows > most_flattened && std::ranges::count(shape, rows) > 1;
}

Companion companion_of(std::string name, hid_t space) {
    std::array<hsize_t, H5S_MAX_RANK> limits{};
    check(H5Sget_simple_extent_dims(space, nullptr, limits.data()));
    Companion companion{std::move(name), shape_of(space)};
    if (!companion.shape.empty() && limits.front() != companion.shape.front())
        companion.longest = limits.front();
    return companion;
}

Companions companions_at(hid_t location, const std::string& name, std::span<const std::string> skipped) {
    const Transparent transparent;
    const std::optional<H5O_type_t> type = type_at(location, name);
    Companions found;
    if (type == H5O_TYPE_DATASET) found.emplace_back(examine(location, name)).name = ".";
    if (type != H5O_TYPE_GROUP) return found;
    const Handle group(H5Gopen2(location, name.c_str(), H5P_DEFAULT));
    for (const FoundLink& link : links_below(group, true)) {
        if (link.path.starts_with("_bat/") || std::ranges::count(skipped, link.path) != 0) continue;
        // Following an external link would open another file, and a dangling one may yet lead anywhere.
        const bool is_local = link.type == H5L_TYPE_HARD || link.type == H5L_TYPE_SOFT;
        const std::optional<H5O_type_t> linked = is_local ? type_at(group, link.path) : std::nullopt;
        if (!linked) found.push_back({link.path, {}, {}, true});
        if (linked == H5O_TYPE_DATASET) found.push_back(examine(group, link.path));
        if (linked == H5O_TYPE_GROUP && link.type == H5L_TYPE_SOFT) add_linked_group(group, link.path, found);
    }
    return found;
}

Companions companions_of_step(hid_t root, const std::string& path, std::span<const std::string> columns) {
    const Transparent transparent;
    if (own_path(root, path).empty()) return {{path, {}, {}, true}}; // hidden by a mount, or unlinked
    Companions found = companions_at(root, path, columns);
    for (const RowTable& table : row_tables_of(path)) {
        if (check(H5Lexists(root, table.path.c_str(), H5P_DEFAULT)) != 0)
            found.push_back({table.path, {}, {}, true, 0, table.can_follow});
    }
    return found;
}

Companions companions_of_step(hid_t root, const StepAddress& step, const StepIndex& index) {
    Companions columns;
    std::vector<std::string> names;
    for (const Partition& partition : index.partitions) {
        for (const StoredColumn& column : partition.columns) {
            columns.push_back({column.spec.name, column.spec.shape, StandIn{step, column.spec.key}});
            names.push_back(column.spec.name);
        }
    }
    Companions found = companions_of_step(root, index.path, names);
    found.insert(found.end(), columns.begin(), columns.end());
    return found;
}

void drop_named(Companions& companions, const std::string& path, std::span<const std::string> independent) {
    std::erase_if(companions,
                  [&](const Companion& one) { return any_names(independent, join_path(path, one.name)); });
}

std::vector<std::string> steps_numbered_by(hid_t root, const std::string& path) {
    const std::optional<std::string> table = row_table_around(path);
    if (!table) return {};
    std::vector<std::string> steps{parent_path(*table)};
    if (steps.front() == "/") {
        for (const std::string& name : hard_links_below(root, false)) steps.push_back("/" + name);
    }
    std::erase_if(steps, [&](const std::string& step) {
        return std::ranges::count(row_tables_of(step), *table, &RowTable::path) == 0;
    });
    return steps;
}

std::string objection_to_reordering(const Companions& companions, const StepAddress& step, u64 rows,
                                    Reordering reordering) {
    for (const Companion& other : companions) {
        const bool grows = reordering != Reordering::for_now && rows != 0 && other.longest >= rows;
        if (rows < 2 && !grows) continue;
        if (is_grid_over(other.shape, rows))
            return fmt::format("{} looks like a mesh, and not like particles", other.name);
        const bool is_sampled = reordering == Reordering::sampling;
        if (other.is_opaque && !(is_sampled && other.can_follow))
            return fmt::format("{} may refer to its rows", other.name);
        const bool moves_too = other.column && other.column->step == step && other.shape.front() == rows;
        if (!moves_too && has_entry_for_each(other.shape, rows) &&
            !(is_sampled && can_follow_sample(other, step, rows)))
            return fmt::format("{} has values for each particle, and would stay in written order",
                               other.name);
        if (grows) return fmt::format("{} can grow to have values for each particle", other.name);
    }
    return {};
}

} // namespace h5bat
