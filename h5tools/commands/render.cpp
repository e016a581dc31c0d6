#include "h5tools/commands/commands.hpp"
#include "h5tools/common/data_set.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/scan.hpp"
#include "h5tools/common/settings.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/picture/plot.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat::tools {
namespace {

constexpr double default_sample = 2e6;
constexpr double blank = std::numeric_limits<double>::quiet_NaN();

/// Raises the quality from a coarse one until about `default_sample` particles match, or all that can.
View coarse(const std::vector<std::shared_ptr<StoredStep>>& step, u64 particles, View view) {
    view.quality = std::min(1.0, default_sample / static_cast<double>(particles + 1));
    while (view.quality < 1) {
        const auto matches = static_cast<double>(Scan(step, view).count());
        if (matches >= default_sample / 2) break;
        view.quality = std::min(1.0, view.quality * std::min(16.0, default_sample / (matches + 1)));
    }
    return view;
}

/// A component, or without a column one of the step's coordinates.
struct Quantity {
    NamedComponent named;
    size_t axis = 0;

    std::vector<double> values(Batch& batch) const {
        if (named.column == nullptr) return batch.coordinate(axis);
        std::vector<double> all(batch.count());
        const ComponentValues stored = batch.values(named);
        for (size_t row = 0; row < all.size(); ++row) all[row] = stored.at(row);
        return all;
    }
};

std::vector<Quantity> chosen_axes(const Scan& scan, const std::string& list) {
    std::vector<Quantity> axes;
    if (list.empty()) {
        expect_positions(scan.step());
        const std::vector<std::string> names = position_names(scan.step());
        for (size_t axis = 0; axis < names.size() && axes.size() < 2; ++axis) {
            if (scan.step().frame().axes[axis].varies()) axes.push_back({{names[axis]}, axis});
        }
    } else {
        for (const std::string& name : split(list, ','))
            axes.push_back({component_named(scan.partition(), name)});
    }
    if (axes.size() != 2) fail(ErrorKind::argument, "a picture needs two columns, as in --axes x,px");
    return axes;
}

/// Calls `visit(across, up, value)` for each match whose three numbers are finite.
void for_each_point(Scan& scan, const std::vector<Quantity>& columns, const std::string& label,
                    FunctionRef<void(double, double, double)> visit) {
    const auto visit_batch = [&](Batch& batch) {
        const std::array values{columns[0].values(batch), columns[1].values(batch),
                                columns.back().values(batch)};
        for (size_t row = 0; row < batch.count(); ++row) {
            const std::array point{values[0][row], values[1][row], values[2][row]};
            if (std::isfinite(point[0]) && std::isfinite(point[1]) && std::isfinite(point[2]))
                visit(point[0], point[1], point[2]);
        }
    };
    scan.for_each(visit_batch, label);
}

/// Sizes the grid. Two positions keep their proportions unless that would leave a sliver, and a small
/// sample gets larger cells, so that it is not lost among blank ones.
void lay_out(Plot& plot, unsigned width, u64 points, bool is_spatial) {
    const double ratio = (plot.up.high / 2 - plot.up.low / 2) / (plot.across.high / 2 - plot.across.low / 2);
    const double height = width * (is_spatial && ratio >= 0.25 && ratio <= 2 ? ratio : 0.75);
    const double spacing = std::sqrt(width * height / static_cast<double>(points + 1));
    plot.cell_pixels = static_cast<size_t>(std::clamp(spacing + 1, 1.0, 5.0));
    plot.columns = width / plot.cell_pixels;
    plot.rows = static_cast<size_t>(height) / plot.cell_pixels;
}

size_t cell_at(const Scale& scale, double value, size_t cells) {
    return std::min(cells - 1, static_cast<size_t>(scale.place(value) * static_cast<double>(cells)));
}

/// Fills each cell with the mean of the third column, or without one with the particles that it stands for.
void project(Plot& plot, Scan& scan, const std::vector<Quantity>& columns, double weight) {
    std::vector<double> counts(plot.columns * plot.rows);
    plot.cells.assign(counts.size(), 0);
    for_each_point(scan, columns, "drawing", [&](double across, double up, double value) {
        const size_t cell =
            cell_at(plot.up, up, plot.rows) * plot.columns + cell_at(plot.across, across, plot.columns);
        const double count = ++counts[cell];
        plot.cells[cell] += value / count - plot.cells[cell] / count;
    });
    Scale& colour = plot.colour;
    for (size_t cell = 0; cell < counts.size(); ++cell) {
        double& value = plot.cells[cell];
        if (columns.size() == 2) value = counts[cell] * weight;
        if (counts[cell] == 0 || (colour.logarithmic && value <= 0)) value = blank;
        colour.low = std::min(colour.low, value);
        colour.high = std::max(colour.high, value);
    }
    if (colour.low > colour.high)
        fail(ErrorKind::argument, "--log needs positive values, and {} has none", colour.label);
    colour.widen_if_flat();
}

} // namespace

int render(const Request& request) {
    if (request.output.extension() != "png")
        fail(ErrorKind::argument, "{}: the name must end in .png", request.output.path);
    View view = with_view({}, request.view).view;
    const JoinedStep entry = choose_step(joined_steps_of(request.file, request.one_file), request.step);
    request.output.expect_free(request.file);
    const std::vector<std::shared_ptr<StoredStep>> step = entry.open();
    if (!has_setting(request.view, "quality")) view = coarse(step, entry.particles(), view);
    Scan scan(step, view);
    std::vector<Quantity> columns = chosen_axes(scan, request.axes);
    const bool is_density = request.colour.empty();
    if (!is_density) columns.push_back({component_named(scan.partition(), request.colour)});

    Box bounds;
    u64 points = 0;
    for_each_point(scan, columns, "measuring", [&](double across, double up, double) {
        bounds.include(0, across);
        bounds.include(1, up);
        ++points;
    });
    if (points == 0)
        fail(ErrorKind::io, "no particle of {} matches, so there is nothing to draw", entry.path);

    Plot plot{.title = fmt::format("{} {}: {} of {}", request.file.substr(request.file.rfind('/') + 1),
                                   entry.path, grouped(points), counted(entry.particles(), "particle")),
              .across = {columns[0].named.name, bounds.low[0], bounds.high[0]},
              .up = {columns[1].named.name, bounds.low[1], bounds.high[1]},
              .colour = {is_density ? "particles per cell" : "mean " + columns[2].named.name, infinity,
                         -infinity, is_density || request.log_scale}};
    plot.across.widen_if_flat();
    plot.up.widen_if_flat();
    const std::vector<ComponentRef>& axes = scan.partition().axes;
    const auto is_position = [&](const Quantity& one) {
        return one.named.column == nullptr ||
               std::ranges::count(axes, ComponentRef{one.named.column->spec.key,
                                                     static_cast<u32>(one.named.component)}) != 0;
    };
    lay_out(plot, request.width, points, is_position(columns[0]) && is_position(columns[1]));
    u64 population = 0;
    for (const std::shared_ptr<StoredStep>& part : step) population += particles_of(*part).rows;
    const double kept = static_cast<double>(entry.particles()) / static_cast<double>(population);
    project(plot, scan, columns, 1 / (kept * (view.quality - view.previous_quality)));

    Draft draft(request.output);
    plot.draw().write_png(draft.path());
    draft.publish();
    request.json
        ? emit(object_json({{"step", entry.path}, {"particles", entry.particles()}, {"drawn", points}}))
        : say(fmt::format("{}: {} of {}", request.output.path, counted(points, "particle"), entry.path));
    return 0;
}

} // namespace h5bat::tools
