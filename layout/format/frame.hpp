/// Where a step's particles are in space. In most layouts that is what their position columns say, but
/// openPMD adds an offset to each, gives both a unit, and may store either as one constant.
#pragma once

#include "layout/format/step_index.hpp"

namespace h5bat {

/// A component times a unit, or a constant.
struct Addend {
    ComponentRef source; ///< Without a key for a constant.
    double factor = 0;   ///< The unit, or the constant itself.

    bool varies() const { return !source.key.empty(); }
    bool operator==(const Addend&) const = default;
};

/// The sum of two addends, in double precision.
struct Coordinate {
    Addend position;
    Addend offset;

    bool varies() const { return position.varies() || offset.varies(); }

    /// Whether it is one component as it is stored.
    bool is_plain() const { return position.varies() && position.factor == 1 && offset == Addend{}; }

    using ValuesOf = FunctionRef<ComponentValues(const ComponentRef&)>;

    /// Works it out for as many particles as `out` has room for.
    void evaluate(ValuesOf values_of, std::span<double> out) const;

    bool operator==(const Coordinate&) const = default;
};

/// From the least value to the greatest. It is empty if those are reversed.
using Range = std::pair<double, double>;
using RangeOf = FunctionRef<Range(const ComponentRef&)>;

Range range_of(const Addend& addend, RangeOf of_component);

/// Of one component under a node of the partition's tree, without NaN.
Range range_under(const Partition& partition, size_t node, const ComponentRef& component);

struct Frame {
    std::array<Coordinate, max_axes> axes{}; ///< A step lies at 0 on those that it lacks.
    bool has_positions = false;
    bool skips_y = false; ///< Its y is absent or constant, so x and z are the axes of a box of four numbers.
    std::string obstacle; ///< Why the positions cannot be worked out, if they cannot.
    std::array<std::string, max_axes> unknown; ///< Why the step need not lie at 0 on an axis that it lacks.
    Point period{};              ///< The lengths after which space wraps, if the file gives any.
    std::string period_obstacle; ///< Why those cannot be trusted, if they cannot.

    /// The frame in which the partition's axes are the coordinates.
    static Frame plain(const Partition& partition);

    /// How many axes there are before those on which every particle is at 0.
    size_t dimensions() const;

    /// Contains the particles. It is the least such box unless two columns add up to a coordinate.
    Box bounds(RangeOf of_component) const;
    Box bounds(const Partition& partition, size_t node) const;

    bool operator==(const Frame&) const = default;
};

/// A part of space for which there are statistics.
struct Stratum {
    u64 particles = 0;
    Box bounds;
};

std::vector<Stratum> strata_of(const Partition& partition, const Frame& frame, const Statistics& statistics);

} // namespace h5bat
