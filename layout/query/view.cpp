#include "layout/query/view.hpp"

#include "layout/base/error.hpp"

#include <cmath>

namespace h5bat {
namespace {

/// Within these limits, the square of a length neither overflows nor loses digits.
void expect_length(std::string_view what, double length) {
    if (length == 0 || (length >= 1e-150 && length <= 1e150)) return;
    fail(ErrorKind::argument, "{} must be 0, or from 1e-150 to 1e150, and is {}", what, length);
}

} // namespace

Region Region::from_corners(std::span<const double> corners) {
    if (corners.size() != 4 && corners.size() != 6) {
        fail(ErrorKind::argument, "a box is x0,y0,z0,x1,y1,z1, or x0,y0,x1,y1, but this has {} numbers",
             corners.size());
    }
    Region region{corners.size() / 2, {}};
    for (size_t axis = 0; axis < region.axes; ++axis) {
        const double low = region.box.low[axis] = corners[axis];
        const double high = region.box.high[axis] = corners[region.axes + axis];
        if (low <= high) continue;
        fail(ErrorKind::argument,
             "the box is reversed: {0}0 = {1} is not at or below {0}1 = {2}; give the low corner first",
             "xyz"[axis], low, high);
    }
    return region;
}

Sphere Sphere::from_numbers(std::span<const double> numbers) {
    if (numbers.size() != 4)
        fail(ErrorKind::argument, "a sphere is x,y,z,r, but this has {} numbers", numbers.size());
    if (!std::ranges::all_of(numbers.first(3), [](double at) { return std::isfinite(at); }))
        fail(ErrorKind::argument, "the centre must be finite");
    expect_length("the radius", numbers[3]);
    return {true, {numbers[0], numbers[1], numbers[2]}, numbers[3]};
}

Period Period::from_lengths(std::span<const double> lengths) {
    if (lengths.size() != 1 && lengths.size() != max_axes) {
        fail(ErrorKind::argument,
             "give one length, or three with 0 for an axis that does not wrap, but this has {} numbers",
             lengths.size());
    }
    Period period;
    for (size_t axis = 0; axis < max_axes; ++axis)
        expect_length("a length", period.lengths[axis] = lengths[axis % lengths.size()]);
    return period;
}

bool View::applies_to(std::string_view path) const {
    return species.empty() || std::ranges::any_of(species, [&](const std::string& name) {
               return name.starts_with('/') ? path == name : path.ends_with("/" + name);
           });
}

} // namespace h5bat
