/// Ids that are sorted, or nearly so, are close to a simple function of their *rank*: their place in written
/// order. A *trend* is such a function. It has a *knot* at every so many ranks, and is straight between them.
#pragma once

#include "layout/base/function_ref.hpp"
#include "layout/tree/component.hpp"

#include <optional>

namespace h5bat {

struct Trend {
    static constexpr unsigned longest_span_bits = 31;

    unsigned span_bits = 0; ///< Knots are 2^span_bits ranks apart.
    ByteView knots;         ///< Each is a u64.

    static u64 size_of_knots(u64 ranks, unsigned span_bits) {
        return (ceil_div(ranks, u64{1} << span_bits) + 1) * sizeof(u64);
    }

    /// These wrap, in an integer component of rows that have those ranks.
    void subtract(const Component& component, std::span<const u32> ranks, std::byte* rows,
                  size_t row_size) const;
    void add(const Component& component, std::span<const u32> ranks, std::byte* rows, size_t row_size) const;
};

struct FittedTrend {
    unsigned span_bits = 0;
    Bytes knots;

    Trend trend() const { return {span_bits, knots}; }
};

/// Nothing if a sample shows that no trend would say much about the values.
std::optional<FittedTrend> fit_trend(u64 ranks, FunctionRef<u64(u64 rank)> value_of);

} // namespace h5bat
