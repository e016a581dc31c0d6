#include "layout/query/geometry.hpp"

namespace h5bat {
namespace {

/// Whether high - low is at least `length` before it is rounded.
bool spans(double low, double high, double length) {
    const double width = high - low;
    if (width != length) return width > length;
    const double of_low = width - high; // Knuth's two-sum finds what the rounding took
    return (high - (width - of_low)) + (-low - of_low) >= 0;
}

} // namespace

void expect_length(std::string_view what, double length) {
    if (length == 0 || (length >= 1e-150 && length <= 1e150)) return;
    fail(ErrorKind::argument, "{} must be 0, or from 1e-150 to 1e150, and is {}", what, length);
}

Point period_lengths(const Period& period, const Partition& partition, const Frame& frame) {
    if (!period.is_automatic) return period.lengths;
    const auto refuse = [](std::string_view reason) {
        fail(ErrorKind::argument, "periodic=auto: {}; give the lengths, as in periodic=100,100,100", reason);
    };
    if (!frame.period_obstacle.empty()) refuse(frame.period_obstacle);
    if (frame.period == Point{}) refuse("the step is not in a GADGET snapshot with a BoxSize in its /Header");
    for (size_t axis = 0; axis < max_axes; ++axis) {
        const ComponentRef& source = frame.axes[axis].position.source;
        const StoredColumn* column = partition.find(source.key);
        if (column == nullptr || column->batch.empty() || frame.period[axis] == 0) continue;
        // Particles may have drifted a little way out, but not so far.
        const Tally& finite = column->totals[source.component];
        if (finite.max - finite.min > 1.5 * frame.period[axis]) {
            refuse(fmt::format("BoxSize is {}, but {} runs from {} to {}", frame.period[axis], "xyz"[axis],
                               finite.min, finite.max));
        }
    }
    return Period::from_lengths(frame.period).lengths;
}

Formula inside_sphere(const Point& centre, double radius, const Point& period, const Partition& partition,
                      const Frame& frame) {
    const Box bounds = period == Point{} ? everywhere : frame.bounds(partition, 0);
    const auto squared_offset = [&](size_t axis) {
        Formula offset(Operation::subtract, {partition, frame.axes[axis]}, Formula::real(centre[axis]));
        // Most spheres have no other image near any particle, and wrapping is half of the work.
        const double farthest = std::max(bounds.high[axis] - centre[axis], centre[axis] - bounds.low[axis]);
        if (period[axis] != 0 && !(farthest + radius < 0.999 * period[axis]))
            offset = {Operation::distance_on_cycle, std::move(offset), Cycle{period[axis]}};
        const std::optional<Literal> constant = offset.as_constant();
        return constant ? Formula::real(constant->nearest * constant->nearest)
                        : Formula(Operation::square, std::move(offset));
    };
    Formula total = squared_offset(0);
    for (size_t axis = 1; axis < max_axes; ++axis)
        total = {Operation::add, std::move(total), squared_offset(axis)};
    return {Operation::less, std::move(total), Formula::real(radius * radius)};
}

Formula between(Formula quantity, double low, double high) {
    // On an endless cycle every finite number is its own place.
    if (low == high) return Formula::real(0);
    return {Operation::is_on_arc, std::move(quantity), Cycle{infinity, low, high}};
}

Formula between_on_cycle(Formula coordinate, double low, double high, double length,
                         FunctionRef<double(double)> rounded) {
    if (low == high) return Formula::real(0);
    Cycle cycle{length};
    if (!spans(low, high, length)) {
        cycle.start = cycle.place_of(rounded(low));
        cycle.end = cycle.place_of(rounded(high));
        if (cycle.start != cycle.end) return {Operation::is_on_arc, std::move(coordinate), cycle};
        if (high - low < length / 2) return Formula::real(0);
    }
    return {Operation::less, {Operation::absolute, std::move(coordinate)}, Formula::real(infinity)};
}

} // namespace h5bat
