/// A *series* is up to a frame's worth of integers: the code of each group, then all their symbols, coded
/// together, and then each group's other bits. Once it is open, any one group can be had alone.
#pragma once

#include "layout/codec/coded_bytes.hpp"
#include "layout/codec/residuals.hpp"

#include <memory>

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace h5bat {

/// Codes bytes by their entropy, with Zstandard. Each coder is for one thread at a time.
class SymbolEncoder {
public:
    void encode(std::span<const u8> symbols, Bytes& out);

private:
    struct Release {
        void operator()(ZSTD_CCtx_s* context) const;
    };
    std::unique_ptr<ZSTD_CCtx_s, Release> context_;
    Bytes room_;
};

class SymbolDecoder {
public:
    /// Fails unless there are exactly that many.
    void decode(CodedBytes& in, std::span<u8> symbols);

private:
    struct Release {
        void operator()(ZSTD_DCtx_s* context) const;
    };
    std::unique_ptr<ZSTD_DCtx_s, Release> context_;
};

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
