#pragma once

#include "layout/query/id_list.hpp"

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

/// A position is inside if its squared distance from the centre is less than the radius squared.
struct Sphere {
    bool is_given = false;
    Point centre{};
    double radius = 0;

    /// From x,y,z,r.
    static Sphere from_numbers(std::span<const double> numbers);

    bool operator==(const Sphere&) const = default;
    void fields(auto& archive) { archive(is_given, centre, radius); }
};

/// How space wraps around, for a box and a sphere.
struct Period {
    bool is_automatic = false; ///< The file gives the lengths.
    Point lengths{};           ///< 0 along an axis that does not wrap.

    /// From one length for all axes, or one for each.
    static Period from_lengths(std::span<const double> lengths);

    bool operator==(const Period&) const = default;
    void fields(auto& archive) { archive(is_automatic, lengths); }
};

/// Which of a step's particles a reader asks for.
struct View {
    Region region;
    std::string where;
    double quality = 1;
    double previous_quality = 0;      ///< A progressive read leaves out the sample at this quality.
    std::vector<std::string> species; ///< The steps that it applies to, or none for all.
    Sphere sphere;
    Period period;
    IdList ids;

    bool tests_positions() const { return region.axes != 0 || sphere.is_given; }
    bool is_sample() const { return quality != 1 || previous_quality != 0; }
    bool selects_all() const { return !tests_positions() && where.empty() && !ids && !is_sample(); }

    /// Whether it applies to the step in the group `path`, going by that group's name or its whole path.
    bool applies_to(std::string_view path) const;

    /// The particles that are in this and in `other`.
    /// Fails if both have a key of which a view can hold only one.
    View within(const View& other) const;

    bool operator==(const View&) const = default;
    void fields(auto& archive) {
        archive(region, where, quality, previous_quality, species, sphere, period, ids);
    }
};

} // namespace h5bat
