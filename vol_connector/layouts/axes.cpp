#include "vol_connector/layouts/axes.hpp"

#include "layout/base/path.hpp"
#include "layout/base/text.hpp"

namespace h5bat {
namespace {

void add_axis(Axes& axes, const NamedComponent& named) {
    axes.push_back({named.column->spec.key, static_cast<u32>(named.component)});
}

/// Those that the writer gave as `positions`, if any.
std::vector<std::string> names_given(const std::string& options) {
    for (const std::string& setting : split_outside_quotes(options, ';')) {
        const size_t equals = setting.find('=');
        if (lowered(trimmed(setting.substr(0, equals))) == "positions" && equals != std::string::npos)
            return split_names(setting.substr(equals + 1));
    }
    return {};
}

/// The names of all three axes, of which the `indexed` are some. Where the writer did not give them they
/// count on from the first, as pos_y and pos_z do from pos_x, or x2 and x3 from x1.
std::array<std::string, max_axes> axis_names(const std::vector<std::string>& indexed,
                                             std::vector<std::string> given) {
    const auto is_given = [&](const std::string& name) {
        return std::ranges::any_of(given, [&](const std::string& typed) { return is_name_for(typed, name); });
    };
    if (!std::ranges::all_of(indexed, is_given)) given = indexed;
    std::array<std::string, max_axes> names;
    const size_t counter = given.front().find_last_of("xXu01");
    for (size_t axis = 0; axis < max_axes; ++axis) {
        if (axis < given.size()) {
            names[axis] = given[axis];
        } else if (counter != std::string::npos) {
            names[axis] = given.front();
            names[axis][counter] = static_cast<char>(given.front()[counter] + axis);
        }
    }
    return names;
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

Frame frame_of_columns(hid_t root, const std::string& group, const StepIndex& index) {
    const Partition& partition = *index.particles();
    Frame frame = Frame::plain(partition);
    if (partition.axes.empty() || partition.axes.size() == max_axes) return frame;
    std::vector<std::string> indexed;
    for (const ComponentRef& axis : partition.axes) {
        const ColumnSpec& spec = partition.find(axis.key)->spec;
        indexed.push_back(spec.name + spec.components[axis.component].suffix);
    }
    const std::string record = way_to(indexed.front());
    auto present = mapped(link_names_in(root, fmt::format("{}/{}", group, record)),
                          [&](const std::string& link) { return record + link; });
    for (const NamedComponent& one : named_components(partition)) present.push_back(one.name);
    const std::array<std::string, max_axes> names = axis_names(indexed, names_given(index.options));
    size_t next = 0;
    for (size_t axis = 0; axis < max_axes; ++axis) {
        frame.axes[axis] = {};
        if (next < indexed.size() && is_name_for(names[axis], indexed[next])) {
            frame.axes[axis].position = {partition.axes[next++], 1};
            continue;
        }
        for (const std::string& name : present) {
            const bool is_it = is_name_for(lowered(names[axis]), lowered(name)) ||
                               (axis == 2 && lowered(name) == lowered(record) + "z");
            if (is_it && std::ranges::count(indexed, name) == 0)
                frame.unknown[axis] =
                    name +
                    " is not among the indexed positions; h5bat convert indexes it, or gives the reason";
        }
    }
    frame.skips_y = !frame.axes[1].varies() && frame.unknown[1].empty() && frame.axes[2].varies();
    return next == indexed.size() ? frame : Frame::plain(partition);
}

} // namespace h5bat
