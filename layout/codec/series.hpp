/// A *series* is up to a frame's worth of integers: the code of each group, then all their symbols, coded
/// together, and then each group's other bits. Once it is open, any one group can be had alone.
#pragma once

#include "layout/codec/residuals.hpp"
#include "layout/codec/symbol_coder.hpp"

namespace h5bat {

/// So many slots share a table of symbols. With fewer, the tables would take much of the room and the time.
constexpr size_t frame_size = 4096;
constexpr size_t groups_in_a_frame = frame_size / node_size;

/// `neighbour` is the predictor to try beside the centre.
void write_series(std::span<const u64> values, residuals::Predictor neighbour, SymbolEncoder& encoder,
                  Bytes& out);

class Series {
public:
    /// Takes the series from `in`, and decodes its symbols.
    void open(CodedBytes& in, size_t count, SymbolDecoder& decoder);

    /// Fills a whole group of `values`. `coded` ends where `in` did.
    void read(ByteView coded, size_t group, u64* values) const;

private:
    struct Group {
        residuals::GroupCode code;
        size_t from_end = 0; ///< Where its bits start.
    };

    size_t count_ = 0;
    std::vector<Group> groups_;
    std::vector<u8> symbols_; ///< Padded to whole groups.
};

/// A *list* is up to a frame's worth of integers. It is one series, unless it repeats a few values that lie
/// far apart, as masses, species and the lines of a grid do. Then it is a *palette* of those, and a series of
/// places in that.
void write_list(std::span<const u64> values, residuals::Predictor neighbour, SymbolEncoder& encoder,
                Bytes& out);

/// It is used as a Series is.
class IntegerList {
public:
    void open(CodedBytes& in, ByteView coded, size_t count, SymbolDecoder& decoder);
    void read(ByteView coded, size_t group, u64* values) const;

private:
    size_t count_ = 0;
    std::vector<u64> palette_;
    Series series_;
};

} // namespace h5bat
