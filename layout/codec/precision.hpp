/// Lossy compression is two separate things here. Values are *rounded* once, when they are committed,
/// to a lattice of multiples of a power of two or to a few leading bits. All coding after that is lossless.
/// So the bound cannot accumulate, in messages or in rewrites, and every index describes the values as they
/// read back.
#pragma once

#include "layout/tree/component.hpp"

namespace h5bat {

struct Precision {
    static constexpr int exact = INT32_MAX;

    double bound = 0;     ///< No value is further than this from the one written.
    int exponent = exact; ///< The lattice's spacing is 2^exponent.
    double share = 0;     ///< Or no further than this share of it: a *pointwise* bound.

    /// The coarsest lattice that keeps `bound`.
    static Precision within(double bound);

    static Precision pointwise(double share) { return {.share = share}; }

    bool has_lattice() const { return exponent != exact; }
    bool rounds() const { return has_lattice() || share > 0; }

    /// Describes a mixture of values that were rounded in either way.
    Precision with(const Precision& other) const {
        return {std::max(bound, other.bound), std::min(exponent, other.exponent),
                std::max(share, other.share)};
    }

    /// A Coding stores the share, if it can have one.
    void fields(auto& archive) { archive(bound, exponent); }
};

/// Rounds a float component of `count` records in place. NaN and infinities keep their bits, as do
/// values that would round beyond the type's range, and under a pointwise bound zeros and denormals.
void round_values(const Component& component, const Precision& precision, std::byte* records,
                  size_t record_size, size_t count);

} // namespace h5bat
