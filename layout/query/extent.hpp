/// Interval arithmetic: what a quantity can be under one node of a tree.
///
/// Each result holds every value that the same operation gives in double precision. Rounding keeps order, so
/// for + - * / and sqrt the rounded ends are the outermost such values. The mathematical library promises
/// less, and its results are moved outward.
#pragma once

#include "layout/tree/component_index.hpp"

namespace h5bat {

struct Extent {
    double low = infinity; ///< Above `high` if there is no value but NaN.
    double high = -infinity;
    bool may_be_nan = false;

    /// Of the values under a node, as doubles.
    static Extent of(const Summary& summary);
    static Extent of(const NodeSummary& node, const Summary& treelet, const Bins& bins);
    static Extent of(double value);

    bool is_empty() const { return !(low <= high); }
    bool holds(double value) const { return low <= value && value <= high; }

    /// With room for the integers that a double rounds to its ends.
    Extent for_integers() const;
};

/// An axis that wraps around. A place on it is a number from -length / 2 up to length / 2.
struct Cycle {
    double length = 0;
    double start = 0; ///< The places at which an arc starts,
    double end = 0;   ///< and before which it ends.

    /// It is exact. An infinite position has none, and gives NaN.
    double place_of(double position) const {
        const double half = length / 2;
        if (position >= -half && position < half) return position;
        const double moved = position < 0 ? position + length : position - length;
        return moved >= -half && moved < half ? moved : far_place_of(position);
    }

    bool is_on_arc(double place) const {
        return start <= end ? place >= start && place < end : place >= start || place < end;
    }

private:
    double far_place_of(double position) const;
};

namespace extents {

Extent negated(Extent a);
Extent absolute(Extent a);
Extent square(Extent a);
Extent square_root(Extent a);
Extent log10(Extent a);
Extent exp(Extent a);

Extent sum(Extent a, Extent b);
Extent product(Extent a, Extent b);
Extent quotient(Extent a, Extent b);
Extent power(Extent a, Extent b);
Extent least(Extent a, Extent b);
Extent greatest(Extent a, Extent b);

/// The shorter way round from 0.
Extent distance_on(const Cycle& cycle, Extent a);

/// These give 1 where they hold, and 0 elsewhere.
Extent less(Extent a, Extent b);
Extent less_or_equal(Extent a, Extent b);
Extent equal(Extent a, Extent b);
Extent on_arc(const Cycle& cycle, Extent a);

} // namespace extents
} // namespace h5bat
