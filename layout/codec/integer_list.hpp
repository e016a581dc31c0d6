/// A *list* is up to a frame's worth of integers. It is one series, unless it repeats a few values that lie
/// far apart, as masses, species and the lines of a grid do. Then it is a *palette* of those, and a series of
/// places in that.
#pragma once

#include "layout/codec/series.hpp"

namespace h5bat {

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
