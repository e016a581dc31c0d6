/// Lossy compression is two separate things here. Values are *rounded* once, when they are committed,
/// to a lattice of multiples of a power of two. All coding after that is lossless. So the bound cannot
/// accumulate, in messages or in rewrites, and every index describes the values as they read back.
#pragma once

#include "layout/tree/component.hpp"

namespace h5bat {

struct Precision {
    static constexpr int exact = INT32_MAX;

    double bound = 0;     ///< No value is further than this from the one written.
    int exponent = exact; ///< The lattice's spacing is 2^exponent.

    /// The coarsest lattice that keeps `bound`.
    static Precision within(double bound);

    bool rounds() const { return exponent != exact; }

    /// Describes a mixture of values that were rounded in either way.
    Precision with(const Precision& other) const {
        return {std::max(bound, other.bound), std::min(exponent, other.exponent)};
    }

    void fields(auto& archive) { archive(bound, exponent); }
};

/// Rounds a float component of `count` records in place. NaN and infinities keep their bits, as do
/// values that would round beyond the type's range.
void round_values(const Component& component, const Precision& precision, std::byte* records,
                  size_t record_size, size_t count);

} // namespace h5bat
