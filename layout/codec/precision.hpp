/// Lossy compression is two separate things here. Values are *rounded* once, when they are committed, to the
/// multiples of some spacing, which are a *lattice*, or to a few leading bits. All coding after that is
/// lossless. So the bound cannot accumulate, in messages or in rewrites, and every index describes the values
/// as they read back.
#pragma once

#include "layout/tree/component.hpp"

namespace h5bat {

struct Precision {
    static constexpr int exact = INT32_MAX;

    double bound = 0;     ///< No value is further than this from the one written,
    int exponent = exact; ///< and the lattice's spacing is `multiplier` times 2^exponent.
    u8 multiplier = 1;    ///< Odd.
    double share = 0;     ///< Or it is no further than this share of that one: a *pointwise* bound.

    /// The coarsest power of two that keeps `bound`.
    static Precision within(double bound);

    /// A spacing that is within a few percent of the coarsest, which saves half a bit on average. It is as
    /// near as lets floats of `scalar` hold its multiples up to `largest` exactly. If there are `older`
    /// values with a lattice, it has their multiplier or none, so that both share a coarse one.
    static Precision fitted(double bound, Scalar scalar, double largest, const Precision& older);

    static Precision pointwise(double share) { return {.share = share}; }

    bool has_lattice() const { return exponent != exact; }
    bool rounds() const { return has_lattice() || share > 0; }

    /// Describes a mixture of values that were rounded in either way.
    Precision with(const Precision& other) const;

    /// A Coding stores the other two, if it can have them.
    void fields(auto& archive) { archive(bound, exponent); }
};

/// Rounds a float component of `count` records in place. NaN and infinities keep their bits, as do values
/// whose type cannot hold what they would round to, and under a pointwise bound zeros and denormals.
/// Returns how many values became zero.
u64 round_values(const Component& component, const Precision& precision, std::byte* records,
                 size_t record_size, size_t count);

} // namespace h5bat
