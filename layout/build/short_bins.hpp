#pragma once

#include "layout/tree/summary.hpp"

namespace h5bat {

/// Nearly the same bins in half the bytes, for a subfile's report to the root.
///
/// Doubles are numbered in their order, and each edge is rounded down to a multiple of a power of two from
/// the first. So the edges stay apart in a narrow range far from zero, and in one of many orders of
/// magnitude.
class ShortBins {
public:
    ShortBins() = default;
    explicit ShortBins(const Bins& bins);

    Bins bins() const;

    void fields(auto& archive) { archive(first_, shift_, offsets_); }

private:
    u64 first_ = 0;
    u8 shift_ = 0;
    std::vector<u32> offsets_;
};

} // namespace h5bat
