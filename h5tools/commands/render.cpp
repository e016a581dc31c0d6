#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/plugin.hpp"
#include "h5tools/common/step_summary.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/picture/plot.hpp"
#include "layout/base/path.hpp"

#include <numeric>

namespace h5bat::tools {
namespace {

constexpr double default_sample = 2e6;
constexpr double blank = std::numeric_limits<double>::quiet_NaN();

/// Raises the quality from a coarse one until about `default_sample` particles match, or all that can.
View coarse(const Parts& step, u64 particles, View view) {
    view.quality = std::min(1.0, default_sample / static_cast<double>(particles + 1));
    while (view.quality < 1) {
        const auto matches = static_cast<double>(Cursor(step, view).count());
        if (matches >= default_sample / 2) break;
        view.quality = std::min(1.0, view.quality * std::min(16.0, default_sample / (matches + 1)));
    }
    return view;
}

struct Quantity {
    std::string name;
    Formula formula;
    bool is_position = false;
};

Quantity quantity_named(const Partition& partition, const std::string& text) {
    const std::vector<NamedComponent> names = named_components(partition);
    const NamedComponent* named = find_component(names, text);
    if (named == nullptr) return {text, parse_quantity(text, names)};
    const ComponentRef component{named->column->spec.key, static_cast<u32>(named->component)};
    return {named->name, parse_quantity(text, names), std::ranges::count(partition.axes, component) != 0};
}

std::vector<Quantity> chosen_axes(const Cursor& cursor, const std::string& list) {
    std::vector<Quantity> axes;
    if (list.empty()) {
        expect_positions(cursor.step());
        const std::vector<std::string> names = position_names(cursor.step());
        for (size_t axis = 0; axis < names.size() && axes.size() < 2; ++axis) {
            const Coordinate coordinate = cursor.step().frame().axes[axis];
            if (coordinate.varies()) axes.push_back({names[axis], {cursor.partition(), coordinate}, true});
        }
    } else {
        for (const std::string& text : split_outside_brackets(list))
            axes.push_back(about("--axes", [&] { return quantity_named(cursor.partition(), text); }));
    }
    if (axes.size() != 2) fail(ErrorKind::argument, "a picture needs two columns, as in --axes x,px");
    return axes;
}

/// Up and then across, which is the order of a plot's cells. A particle whose colour is not finite is given
/// no place, since 0 times that is NaN.
std::vector<Dimension> dimensions_of(const std::vector<Quantity>& axes,
                                     const std::optional<Quantity>& colour) {
    Formula up = axes[1].formula;
    if (colour)
        up = {Operation::add, std::move(up), {Operation::multiply, colour->formula, Formula::real(0)}};
    return {{std::move(up), {}}, {axes[0].formula, {}}};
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

/// Fills each cell with the mean of `colouring`, or without that with the particles that it stands for.
void project(Plot& plot, Cursor& cursor, std::vector<Dimension> dimensions, const Formula* colouring,
             double weight) {
    dimensions[0].binning.edges = Binning{plot.rows}.edges_over({plot.up.low, plot.up.high});
    dimensions[1].binning.edges = Binning{plot.columns}.edges_over({plot.across.low, plot.across.high});
    const Tallies tallies = tally(cursor, dimensions, colouring, Shares("drawing"));
    plot.cells.resize(tallies.counts.size());
    Scale& colour = plot.colour;
    u64 off_scale = 0;
    for (size_t cell = 0; cell < plot.cells.size(); ++cell) {
        const auto count = static_cast<double>(tallies.counts[cell]);
        double& value = plot.cells[cell] = colouring != nullptr ? tallies.sums[cell] / count : count * weight;
        if (std::isinf(value))
            fail(ErrorKind::argument, "{} overflows; scale it down, as in px/1e100", colour.label);
        if (colour.logarithmic && value <= 0) off_scale += tallies.counts[cell];
        if (count == 0 || (colour.logarithmic && value <= 0)) value = blank;
        colour.low = std::min(colour.low, value);
        colour.high = std::max(colour.high, value);
    }
    if (colour.low > colour.high)
        fail(ErrorKind::argument, "--log needs positive values, and {} has none", colour.label);
    colour.widen_if_flat();
    if (off_scale != 0)
        warn(fmt::format("the cells of {} are blank, as --log needs a positive mean",
                         counted(off_scale, "particle")));
    if (const u64 drawn = std::reduce(tallies.counts.begin(), tallies.counts.end());
        drawn != tallies.matches) {
        warn(fmt::format("{} of the {} that were read are not drawn, as they have values that are not finite",
                         grouped(tallies.matches - drawn), counted(tallies.matches, "particle")));
    }
}

} // namespace

int render(const Request& typed) {
    if (typed.output.extension() != "png")
        fail(ErrorKind::argument, "{}: the name must end in .png", typed.output.path);
    Question question(typed);
    const Request& request = question.request;
    const Step& step = question.step;
    const u64 particles = particles_in(step.parts);
    question.expect_free_output();
    const View view =
        has_setting(request.view, "quality") ? question.view : coarse(step.parts, particles, question.view);
    Cursor cursor(step.parts, view);
    const std::vector<Quantity> axes = chosen_axes(cursor, request.axes);
    std::optional<Quantity> colour;
    if (!request.colour.empty())
        colour = about("--color", [&] { return quantity_named(cursor.partition(), request.colour); });
    const std::vector<Dimension> dimensions = dimensions_of(axes, colour);
    const auto [points, bounds] = spread_of(cursor, dimensions, Shares("measuring"));
    if (points == 0) fail(ErrorKind::io, "no particle of {} matches, so there is nothing to draw", step.path);

    Plot plot{.title = fmt::format("{} {}: {} of {}",
                                   last_name(question.data.snapshots().size() == 1
                                                 ? question.data.snapshots().front().name()
                                                 : step.files.front()),
                                   step.path, grouped(points), counted(particles, "particle")),
              .across = {axes[0].name, bounds.low[1], bounds.high[1]},
              .up = {axes[1].name, bounds.low[0], bounds.high[0]},
              .colour = {colour ? "mean " + colour->name : "particles per cell", infinity, -infinity,
                         !colour || request.log_scale}};
    plot.across.widen_if_flat();
    plot.up.widen_if_flat();
    lay_out(plot, request.width, points, axes[0].is_position && axes[1].is_position);
    u64 population = 0;
    for (const Part& part : step.parts) population += particles_of(*part).rows;
    const double kept = static_cast<double>(particles) / static_cast<double>(population);
    project(plot, cursor, dimensions, colour ? &colour->formula : nullptr,
            1 / (kept * (view.quality - view.previous_quality)));

    Draft draft(request.output);
    plot.draw().write_png(draft.path());
    draft.publish();
    request.json
        ? emit(object_json({{"step", step.path}, {"particles", particles}, {"drawn", points}}))
        : say(fmt::format("{}: {} of {}", request.output.path, counted(points, "particle"), step.path));
    return 0;
}

} // namespace h5bat::tools
