/// Lossless coding of a piece, in which values are predicted from their neighbours in the tree and what is
/// left is coded by entropy.
///
/// A piece is cut into *frames*, and a frame has a coded lane for each of the column's lanes. To get a group
/// of 128 slots, the decoder inflates the one-byte symbols of its frame, and works out only its own values.
#pragma once

#include "layout/base/types.hpp"
#include "layout/codec/coded_lane.hpp"
#include "layout/tree/component.hpp"

#include <optional>

namespace h5bat {

/// Ids that are sorted, or nearly so, are close to a simple function of their *rank*: their place in written
/// order. A *trend* is such a function. It has a *knot* at every so many ranks, and is straight between them.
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

/// For one thread at a time.
class PredictiveEncoder {
public:
    PredictiveEncoder(std::vector<Lane> lanes, size_t row_size, const CodingHints& hints)
        : lanes_(std::move(lanes)), row_size_(row_size), hints_(hints) {}

    Bytes encode(ByteView rows);

private:
    std::vector<Lane> lanes_;
    size_t row_size_;
    CodingHints hints_;
    SymbolEncoder symbols_;
    Bytes room_;
};

/// For one thread at a time. It keeps its last frame open.
class PredictiveDecoder {
public:
    PredictiveDecoder(std::vector<Lane> lanes, size_t row_size)
        : lanes_(std::move(lanes)), row_size_(row_size), open_(lanes_.size()) {}

    /// Decodes a group of the piece that was made from `count` rows. `rows` is for that group alone.
    /// Calls with the same number for `piece` must be about the same piece.
    void decode(size_t piece, ByteView encoded, size_t count, size_t group, std::byte* rows);

private:
    static constexpr std::pair<size_t, size_t> no_frame{SIZE_MAX, 0};

    std::vector<Lane> lanes_;
    size_t row_size_;
    SymbolDecoder symbols_;
    std::vector<CodedLane> open_;
    std::pair<size_t, size_t> open_frame_ = no_frame; ///< Its piece, and its number there.
};

} // namespace h5bat
