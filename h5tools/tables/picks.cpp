#include "h5tools/common/terminal.hpp"
#include "h5tools/tables/tables.hpp"
#include "layout/base/text.hpp"

namespace h5bat::tools {

std::vector<Pick> pick_columns(const Partition& partition, const std::string& list) {
    std::vector<Pick> picks;
    for (const std::string& name : split_names(list)) {
        if (name.empty()) continue;
        Pick pick = pick_named(partition, name);
        if (std::any_of(picks.begin(), picks.end(), [&](const Pick& one) { return one.name == pick.name; }))
            fail(ErrorKind::argument, "--columns names \"{}\" twice", name);
        picks.push_back(std::move(pick));
    }
    if (!picks.empty()) return picks;
    for (const StoredColumn& column : partition.columns) picks.push_back({column.spec.name, &column, {}});
    return picks;
}

std::vector<NamedComponent> numbers_in(const std::vector<Pick>& picks) {
    std::vector<NamedComponent> numbers;
    for (const Pick& pick : picks) {
        const std::vector<Component>& components = pick.column->spec.components;
        if (pick.component) {
            numbers.push_back({pick.name, pick.column, *pick.component});
            continue;
        }
        if (components.empty() || components.size() < pick.column->spec.cells_per_row()) {
            warn(fmt::format("{} has {}; only HDF5 output holds all of it", pick.name,
                             components.empty() ? "no numbers" : "too many numbers in a row"));
        }
        if (std::ranges::any_of(components, &Component::is_wide))
            warn(fmt::format("{} is rounded to doubles; only HDF5 output holds all its digits", pick.name));
        for (size_t at = 0; at < components.size(); ++at)
            numbers.push_back({pick.name + components[at].suffix, pick.column, at});
    }
    if (numbers.empty()) fail(ErrorKind::argument, "none of the columns holds numbers");
    return numbers;
}

} // namespace h5bat::tools
