#pragma once

#include "layout/tree/box.hpp"

namespace h5bat {

/// A half-open box: a position is inside if low <= it < high on every axis given.
struct Region {
    size_t axes = 0; ///< 0 for everywhere, or else 2 or 3.
    Box box;

    /// From x0,y0,z0,x1,y1,z1 or x0,y0,x1,y1. Rejects a reversed box.
    static Region from_corners(std::span<const double> corners);

    bool operator==(const Region&) const = default;
    void fields(auto& archive) { archive(axes, box); }
};

/// Which of a step's particles a reader asks for.
struct View {
    Region region;
    std::string where;
    double quality = 1;
    double previous_quality = 0;      ///< A progressive read leaves out the sample at this quality.
    std::vector<std::string> species; ///< The steps that it applies to, or none for all.

    bool selects_all() const {
        return region.axes == 0 && where.empty() && quality == 1 && previous_quality == 0;
    }

    /// Whether it applies to the step in the group `path`, going by that group's name or its whole path.
    bool applies_to(std::string_view path) const;

    bool operator==(const View&) const = default;
    void fields(auto& archive) { archive(region, where, quality, previous_quality, species); }
};

} // namespace h5bat
