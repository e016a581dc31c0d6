/// Spheres and the sides of boxes, as formulas that give 1 inside them and 0 outside.
#pragma once

#include "layout/query/formula.hpp"
#include "layout/query/view.hpp"

namespace h5bat {

/// Within its limits, the square of a length neither overflows nor loses digits.
void expect_length(std::string_view what, double length);

/// The length after which each axis wraps, or 0. Fails if the file was to say, and does not.
Point period_lengths(const Period& period, const Partition& partition, const Frame& frame);

/// Along an axis that wraps, it goes by the nearest image of each particle.
Formula inside_sphere(const Point& centre, double radius, const Point& period, const Partition& partition,
                      const Frame& frame);

/// That a quantity is at least `low` and below `high`.
Formula between(Formula quantity, double low, double high);

/// That the coordinate, plus some multiple of `length`, is at least `low` and below `high`. Unless those
/// span the whole length, they are `rounded` first, which must keep their order around the cycle.
Formula between_on_cycle(Formula coordinate, double low, double high, double length,
                         FunctionRef<double(double)> rounded);

} // namespace h5bat
