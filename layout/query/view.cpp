#include "layout/query/view.hpp"

#include "layout/query/geometry.hpp"
#include "layout/read/stored_step.hpp"

#include <cmath>

namespace h5bat {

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

const TestKind& kind_of(const Test& test) {
    return *std::ranges::find(test_kinds(), test.key, &TestKind::key);
}

void View::set(Test test) {
    if (kind_of(test).check != nullptr) kind_of(test).check(test.numbers);
    test.period = period;
    std::erase_if(tests, [&](const Test& other) { return other.key == test.key; });
    tests.push_back(std::move(test));
    std::ranges::sort(tests, {}, [](const Test& one) { return &kind_of(one); });
}

void View::set(const Period& wrapping) {
    period = wrapping;
    for (Test& test : tests) test.period = wrapping;
}

bool View::applies_to(std::string_view path) const {
    return species.empty() || std::ranges::any_of(species, [&](const std::string& name) {
               return name.starts_with('/') ? path == name : path.ends_with("/" + name);
           });
}

bool View::may_meet(const StoredStep& part) const {
    const Box& reach = part.reach();
    for (const Test& test : tests) {
        const auto extent = kind_of(test).extent;
        const Box wanted = extent != nullptr ? extent(test, part.frame()) : everywhere;
        const Point& lengths = test.period.is_automatic ? part.frame().period : test.period.lengths;
        for (size_t axis = 0; axis < max_axes; ++axis) {
            // It goes by the nearest image. With anything infinite the shift is NaN, which rules out nothing.
            const double gap = wanted.centre(axis) - reach.centre(axis);
            const double shift = lengths[axis] == 0 ? 0 : gap - std::remainder(gap, lengths[axis]);
            const double slack = 1e-6 * (std::abs(shift) + lengths[axis]);
            if (wanted.low[axis] - shift > reach.high[axis] + slack ||
                wanted.high[axis] - shift < reach.low[axis] - slack)
                return false;
        }
    }
    return true;
}

View View::within(const View& outer) const {
    View both = *this;
    both.tests.insert(both.tests.end(), outer.tests.begin(), outer.tests.end());
    // Samples nest, so a share of one is a sample too.
    both.previous_quality = std::lerp(outer.previous_quality, outer.quality, previous_quality);
    both.quality = std::lerp(outer.previous_quality, outer.quality, quality);
    both.outer_ids.insert(both.outer_ids.end(), outer.outer_ids.begin(), outer.outer_ids.end());
    if (outer.ids && ids) both.outer_ids.push_back(outer.ids);
    if (!ids) both.ids = outer.ids;
    return both;
}

} // namespace h5bat
