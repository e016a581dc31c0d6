#pragma once

#include "layout/base/types.hpp"

#include <algorithm>
#include <array>
#include <limits>

namespace h5bat {

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr size_t max_axes = 3;

using Point = std::array<double, max_axes>;

/// An axis-aligned box. It starts out empty.
struct Box {
    Point low{infinity, infinity, infinity};
    Point high{-infinity, -infinity, -infinity};

    /// NaN is ignored.
    void include(size_t axis, double value) {
        low[axis] = std::min(low[axis], value);
        high[axis] = std::max(high[axis], value);
    }

    void include(const Box& other) {
        for (size_t axis = 0; axis < max_axes; ++axis) {
            low[axis] = std::min(low[axis], other.low[axis]);
            high[axis] = std::max(high[axis], other.high[axis]);
        }
    }

    /// Both are 0 along an axis on which the box is empty. Halving first keeps them finite.
    double half_extent(size_t axis) const {
        return low[axis] < high[axis] ? high[axis] / 2 - low[axis] / 2 : 0;
    }
    double centre(size_t axis) const { return low[axis] <= high[axis] ? low[axis] / 2 + high[axis] / 2 : 0; }

    size_t longest_axis() const {
        size_t longest = 0;
        for (size_t axis = 1; axis < max_axes; ++axis) {
            if (half_extent(axis) > half_extent(longest)) longest = axis;
        }
        return longest;
    }

    bool operator==(const Box&) const = default;
    void fields(auto& archive) { archive(low, high); }
};

constexpr Box everywhere{{-infinity, -infinity, -infinity}, {infinity, infinity, infinity}};

} // namespace h5bat
