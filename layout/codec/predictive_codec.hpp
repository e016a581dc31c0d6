/// Lossless coding of a piece, in which values are predicted from their neighbours in the tree and what is
/// left is coded by entropy.
///
/// A piece is cut into *frames*, and a frame has a coded lane for each of the column's lanes. To get a group
/// of 128 slots, the decoder inflates the one-byte symbols of its frame, and works out only its own values.
#pragma once

#include "layout/codec/coded_lane.hpp"

namespace h5bat {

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
