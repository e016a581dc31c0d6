#include "vol_connector/options/layouts.hpp"

#include "layout/base/text.hpp"
#include "layout/query/predicate.hpp"

#include <fnmatch.h>

namespace h5bat {
namespace {

constexpr std::string_view openpmd_patches = "particlePatches";

/// SWIFT's cells, and the haloes of GADGET-4 and AREPO, whose members are runs of rows.
constexpr std::array<std::string_view, 4> gadget_tables{"/Cells", "/Group", "/Subhalo", "/Offsets"};

bool matches(const std::string& glob, const std::string& path) {
    return fnmatch(glob.c_str(), path.c_str(), FNM_PATHNAME) == 0 && (path != "/" || glob == "/");
}

bool is_metadata(const std::string& path) {
    return path == metadata_path || relative_path(std::string(metadata_path), path);
}

/// Some writers of openPMD have no species, and put records straight under `particles`.
bool is_openpmd_record(std::string_view name) {
    constexpr std::string_view records[] = {"position",
                                            "positionOffset",
                                            "momentum",
                                            "momentumOffset",
                                            "velocity",
                                            "spin",
                                            "electricField",
                                            "magneticField",
                                            "photonPolarizationAmplitude",
                                            "photonPolarizationPhase"};
    return std::find(std::begin(records), std::end(records), name) != std::end(records);
}

bool is_step(const Layout& layout, const std::string& group) {
    if (is_metadata(group)) return false;
    if (!layout.steps.empty()) return matches(layout.steps, group);
    switch (layout.convention) {
    case Convention::h5part: return matches("/Step#*", group) || matches("/Timestep_*", group);
    case Convention::gadget: return matches("/PartType*", group);
    case Convention::openpmd: break;
    }
    return matches("/data/*/particles", group) ||
           (matches("/data/*/particles/*", group) && !is_openpmd_record(group.substr(group.rfind('/') + 1)));
}

using NamedComponents = std::vector<NamedComponent>;

void add_axis(std::vector<ComponentRef>& axes, const NamedComponent& named) {
    axes.push_back({named.column->spec.key, static_cast<u32>(named.component)});
}

/// The components of one N x k column, or of the columns and members that `wanted` names.
std::vector<ComponentRef> named_axes(const NamedComponents& names, std::span<const std::string> wanted) {
    std::vector<ComponentRef> axes;
    for (const std::string& name : wanted) {
        if (const NamedComponent* found = find_component(names, name)) add_axis(axes, *found);
    }
    for (size_t index = 0; wanted.size() == 1 && index < names.size(); ++index) {
        const ColumnSpec& spec = names[index].column->spec;
        const bool is_part = spec.components.size() > 1 && is_name_for(wanted.front(), spec.name);
        if (is_part && axes.size() < max_axes) add_axis(axes, names[index]);
    }
    return axes;
}

/// Columns named like `wanted` in any case, or else such members of compounds. The last may be absent.
std::vector<ComponentRef> h5part_axes(const NamedComponents& names,
                                      const std::array<std::string, max_axes>& wanted) {
    std::vector<ComponentRef> axes;
    for (const std::string& name : wanted) {
        const auto rank = [&](const NamedComponent& one) {
            const ColumnSpec& spec = one.column->spec;
            const std::string suffix = lowered(spec.components[one.component].suffix);
            if (spec.cells_per_row() != 1) return 3;
            return one.name == name ? 0 : lowered(one.name) == name ? 1 : suffix == "." + name ? 2 : 3;
        };
        const auto best = std::min_element(names.begin(), names.end(),
                                           [&](const auto& a, const auto& b) { return rank(a) < rank(b); });
        if (best == names.end() || rank(*best) == 3) break;
        add_axis(axes, *best);
    }
    return axes.size() >= 2 ? axes : std::vector<ComponentRef>{};
}

} // namespace

std::optional<ColumnPath> Layout::match_column(const std::string& path) const {
    if (is_metadata(path)) return std::nullopt;
    for (std::string group = parent_path(path);; group = parent_path(group)) {
        if (is_step(*this, group)) {
            std::string name = relative_path(group, path).value_or("");
            if (name.empty() || name.starts_with("particlePatches/") ||
                (convention == Convention::h5part && name.starts_with("Block/"))) {
                return std::nullopt;
            }
            return ColumnPath{group, std::move(name)};
        }
        // H5Part's columns are right in the step. Its groups hold fields.
        if (group == "/" || (is_h5part() && positions.empty())) return std::nullopt;
    }
}

std::optional<std::string> Layout::step_around(const std::string& path) const {
    for (std::string group = path; group != "/" && !group.empty() && !is_metadata(path);) {
        group = parent_path(group);
        if (is_step(*this, group)) return group;
    }
    return std::nullopt;
}

std::optional<std::string> Layout::epoch_of(const std::string& group) const {
    if (!steps.empty() || convention == Convention::h5part)
        return is_step(*this, group) ? std::optional(group) : std::nullopt;
    if (convention == Convention::gadget)
        return is_step(*this, group) ? std::optional<std::string>("/") : std::nullopt;
    if (matches("/data/*", group)) return group;
    return is_step(*this, group) ? std::optional(group.substr(0, group.find('/', 6))) : std::nullopt;
}

std::vector<ComponentRef> Layout::find_axes(const Partition& partition) const {
    const NamedComponents names = named_components(partition);
    if (!positions.empty()) return named_axes(names, positions);
    switch (convention) {
    case Convention::gadget: return named_axes(names, std::array<std::string, 1>{"Coordinates"});
    case Convention::openpmd:
        return named_axes(names, std::array<std::string, 3>{"position/x", "position/y", "position/z"});
    case Convention::h5part: break;
    }
    std::vector<ComponentRef> axes = h5part_axes(names, {"x", "y", "z"});
    return axes.empty() ? h5part_axes(names, {"coords_0", "coords_1", "coords_2"}) : axes;
}

std::vector<std::string> row_tables_of(const std::string& step) {
    std::vector<std::string> tables{join_path(step, openpmd_patches)};
    if (matches("/PartType*", step)) tables.insert(tables.end(), gadget_tables.begin(), gadget_tables.end());
    return tables;
}

std::optional<std::string> row_table_around(const std::string& path) {
    for (std::string group = path; group != "/" && !group.empty(); group = parent_path(group)) {
        if (group.ends_with(join_path("/", openpmd_patches)) || std::ranges::count(gadget_tables, group) != 0)
            return group;
    }
    return std::nullopt;
}

std::string suggest_layout(const std::string& path) {
    if (Layout{Convention::h5part, {}, {}}.match_column(path)) return "layout=h5part";
    if (Layout{Convention::gadget, {}, {}}.match_column(path)) return "layout=gadget";
    if (Layout{Convention::openpmd, {}, {}}.match_column(path)) return "layout=openpmd";
    std::string glob;
    for (const char letter : parent_path(path)) {
        const bool digit = letter >= '0' && letter <= '9';
        if (!digit || !glob.ends_with('*')) glob += digit ? '*' : letter;
    }
    return fmt::format("steps={};positions=<the names of the positions>", glob);
}

std::string join_path(std::string_view base, std::string_view name) {
    std::string path;
    for (std::string_view rest : {name.starts_with('/') ? std::string_view{} : base, name}) {
        while (!rest.empty()) {
            const std::string_view part = rest.substr(0, rest.find('/'));
            if (!part.empty() && part != ".") path.append("/").append(part);
            rest.remove_prefix(std::min(rest.size(), part.size() + 1));
        }
    }
    return path.empty() ? "/" : path;
}

std::string parent_path(const std::string& path) {
    const size_t slash = path.rfind('/');
    return slash == 0 || slash == std::string::npos ? "/" : path.substr(0, slash);
}

std::optional<std::string> relative_path(const std::string& group, const std::string& path) {
    const std::string prefix = group == "/" ? group : group + "/";
    if (path.size() <= prefix.size() || !path.starts_with(prefix)) return std::nullopt;
    return path.substr(prefix.size());
}

} // namespace h5bat
