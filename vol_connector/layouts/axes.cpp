#include "vol_connector/layouts/axes.hpp"

#include "layout/base/text.hpp"

namespace h5bat {
namespace {

void add_axis(Axes& axes, const NamedComponent& named) {
    axes.push_back({named.column->spec.key, static_cast<u32>(named.component)});
}

} // namespace

Axes named_axes(const NamedComponents& names, std::span<const std::string> wanted) {
    Axes axes;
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

Axes axes_in_any_case(const NamedComponents& names, const std::array<std::string, max_axes>& wanted) {
    Axes axes;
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
    return axes.size() >= 2 ? axes : Axes{};
}

} // namespace h5bat
