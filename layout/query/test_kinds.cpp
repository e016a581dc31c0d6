/// The kinds of test. A row of the table at the end makes one work at every door.

#include "layout/query/geometry.hpp"
#include "layout/query/predicate.hpp"

#include <cmath>

namespace h5bat {
namespace {

/// The lengths after which space wraps for a test of positions. Fails if the step has no positions.
Point period_for(const Predicate& predicate, const Test& test) {
    const Frame& frame = predicate.frame();
    if (!frame.obstacle.empty()) fail(ErrorKind::argument, "{}", frame.obstacle);
    if (!frame.has_positions)
        fail(ErrorKind::argument, "the step has no positions; filter its columns with where= instead");
    return period_lengths(test.period, predicate.partition(), frame);
}

void expect_axis(const Frame& frame, size_t axis) {
    if (!frame.unknown[axis].empty())
        fail(ErrorKind::argument, "{} cannot be tested, because {}", "xyz"[axis], frame.unknown[axis]);
}

void check_box(std::span<const double> corners) {
    if (corners.size() != 4 && corners.size() != 6) {
        fail(ErrorKind::argument, "a box is x0,y0,z0,x1,y1,z1, or x0,y0,x1,y1, but this has {} numbers",
             corners.size());
    }
    for (size_t axes = corners.size() / 2, axis = 0; axis < axes; ++axis) {
        if (corners[axis] <= corners[axes + axis]) continue;
        fail(ErrorKind::argument,
             "the box is reversed: {0}0 = {1} is not at or below {0}1 = {2}; give the low corner first",
             "xyz"[axis], corners[axis], corners[axes + axis]);
    }
}

size_t axis_of_side(size_t side, const Test& box, const Frame& frame) {
    return side == 1 && box.numbers.size() == 4 && frame.skips_y ? 2 : side;
}

Box extent_of_box(const Test& test, const Frame& frame) {
    Box box = everywhere;
    for (size_t sides = test.numbers.size() / 2, side = 0; side < sides; ++side) {
        box.low[axis_of_side(side, test, frame)] = test.numbers[side];
        box.high[axis_of_side(side, test, frame)] = test.numbers[sides + side];
    }
    return box;
}

/// Rounds a corner to the type of a column, as a box that does not wrap would. Corners that are a period
/// apart must stay so, or boxes would not tile. So it is their image among the positions that is rounded.
double rounded_image(const Input& position, double corner, double period) {
    const bool is_centred =
        !position.column->batch.empty() && position.column->totals[position.component].min < -period / 4;
    const double start = is_centred ? -period / 2 : 0;
    double image = std::fmod(corner, period);
    if (image >= start + period) image -= period;
    if (image < start) image += period;
    const auto rounded = static_cast<double>(as_compared(position.number(), {image, image}));
    return rounded < start || rounded >= start + period ? start : rounded;
}

void require_side(Predicate& predicate, const Coordinate& coordinate, Range range, double period) {
    const auto [low, high] = range;
    const Partition& partition = predicate.partition();
    const ComponentRef& position = coordinate.position.source;
    const Formula place = coordinate.is_plain()
                              ? Formula(Input{partition.find(position.key), position.component})
                              : Formula(partition, coordinate);
    if (const std::optional<Literal> flat = place.as_constant(); flat && flat->nearest == low)
        return; // a box may be flat where the step is
    if (period != 0) {
        const std::optional<Input> column = coordinate.is_plain() ? place.as_input() : std::nullopt;
        const auto rounded = [&](double corner) {
            return column && column->scalar() == Scalar::float32 ? rounded_image(*column, corner, period)
                                                                 : corner;
        };
        return predicate.require(Criterion(between_on_cycle(place, low, high, period, rounded)));
    }
    if (coordinate.is_plain()) {
        predicate.require(comparison_of(place, Relation::greater_or_equal, Formula::real(low)));
        return predicate.require(comparison_of(place, Relation::less, Formula::real(high)));
    }
    predicate.require(Criterion(between(place, low, high)));
}

void require_box(Predicate& predicate, const Test& test) {
    const Point period = period_for(predicate, test);
    for (size_t sides = test.numbers.size() / 2, side = 0; side < sides; ++side) {
        const size_t axis = axis_of_side(side, test, predicate.frame());
        const Range range{test.numbers[side], test.numbers[sides + side]};
        if (range != Range{-infinity, infinity}) expect_axis(predicate.frame(), axis);
        require_side(predicate, predicate.frame().axes[axis], range, period[axis]);
    }
}

void check_sphere(std::span<const double> numbers) {
    if (numbers.size() != 4)
        fail(ErrorKind::argument, "a sphere is x,y,z,r, but this has {} numbers", numbers.size());
    if (!std::ranges::all_of(numbers.first(3), [](double at) { return std::isfinite(at); }))
        fail(ErrorKind::argument, "the centre must be finite");
    expect_length("the radius", numbers[3]);
}

Box extent_of_sphere(const Test& test, const Frame& /*frame*/) {
    Box box;
    for (size_t axis = 0; axis < max_axes; ++axis) {
        for (const double way : {-1.000001, 1.000001}) // since distances are rounded
            box.include(axis, test.numbers[axis] + way * test.numbers[3]);
    }
    return box;
}

void require_sphere(Predicate& predicate, const Test& test) {
    const Point period = period_for(predicate, test);
    for (size_t axis = 0; axis < max_axes; ++axis) expect_axis(predicate.frame(), axis);
    const std::vector<double>& given = test.numbers;
    predicate.require(Criterion(inside_sphere({given[0], given[1], given[2]}, given[3], period,
                                              predicate.partition(), predicate.frame())));
}

void require_condition(Predicate& predicate, const Test& test) {
    const Partition& partition = predicate.partition();
    const std::vector<NamedComponent> names = named_components(partition);
    bool is_well_formed = false;
    try {
        check_syntax(test.text);
        is_well_formed = true;
        predicate.require(parse_condition(test.text, names));
    } catch (const Error& error) {
        fail(error.kind(), "{}; {}{}{}", error.what(), valid_columns(names), untestable_columns(partition),
             is_well_formed ? ". If it is native, h5bat convert makes it a column. If only some species have "
                              "it, species= names those that a view applies to"
                            : "");
    }
}

// clang-format off
constexpr TestKind kinds[] = {
    {"box", "-b,--box", "`x0,y0,z0,x1,y1,z1` or `x0,y0,x1,y1`", "Read the particles in this box. It is half-open, so boxes tile",
     check_box, require_box, extent_of_box},
    {"sphere", "--sphere", "`x,y,z,r`", "Read the particles that are less than `r` from this point",
     check_sphere, require_sphere, extent_of_sphere},
    {"where", "-w,--where", "`sqrt(px**2 + py**2) > 1.34 and id not in (3, 17)`", "Read the particles that satisfy this",
     nullptr, require_condition, nullptr},
};
// clang-format on

} // namespace

std::span<const TestKind> test_kinds() {
    return kinds;
}

} // namespace h5bat
