#include "layout/query/view.hpp"

#include "layout/base/error.hpp"
#include "layout/query/expression.hpp"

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

View View::within(const View& other) const {
    View both = *this;
    const auto expect = [](bool fits, std::string_view key) {
        if (!fits)
            fail(ErrorKind::argument,
                 "the file is open under a view that has {} already; open it without that view", key);
    };
    if (other.tests_positions()) {
        expect(!tests_positions() || period == other.period, "another period");
        both.period = other.period;
    }
    if (other.sphere.is_given) {
        expect(!sphere.is_given || sphere == other.sphere, "a sphere");
        both.sphere = other.sphere;
    }
    if (other.region.axes != 0 && region.axes != 0 && region != other.region) {
        expect(region.axes == other.region.axes && period == Period{}, "a box");
        Box& box = both.region.box;
        for (size_t axis = 0; axis < region.axes; ++axis) {
            box.low[axis] = std::max(box.low[axis], other.region.box.low[axis]);
            box.high[axis] = std::min(box.high[axis], other.region.box.high[axis]);
            if (box.low[axis] > box.high[axis])
                box.low[axis] = box.high[axis] = infinity; // where no step is flat
        }
    } else if (other.region.axes != 0) {
        both.region = other.region;
    }
    // Samples nest, so a share of one is a sample too.
    both.previous_quality = std::lerp(other.previous_quality, other.quality, previous_quality);
    both.quality = std::lerp(other.previous_quality, other.quality, quality);
    if (other.ids) {
        expect(!ids, "a list of ids");
        both.ids = other.ids;
    }
    // Brackets that do not pair would reach out of the other condition.
    if (!other.where.empty() && !where.empty()) about("where", [&] { check_syntax(where); });
    if (!other.where.empty())
        both.where = where.empty() ? other.where : fmt::format("({}) and ({})", other.where, where);
    return both;
}

} // namespace h5bat
