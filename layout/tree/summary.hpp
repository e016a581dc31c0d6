/// What a tree node knows about one component's values below it.
#pragma once

#include "layout/tree/box.hpp"

namespace h5bat {

constexpr unsigned max_edges = 30;
constexpr u32 nan_bit = u32{1} << 31;

/// Bits `low` to `high`, both included.
constexpr u32 bit_span(unsigned low, unsigned high) {
    return low > high ? 0 : (~u32{0} << low) & (~u32{0} >> (31 - high));
}

/// Cuts the number line into at most 31 bins that hold about equally many values, so that bitmaps
/// prune on heavy tails too. A value's bin is the number of edges at or below it.
struct Bins {
    std::vector<double> edges; ///< Strictly ascending.

    /// Edges at the quantiles of `sample`.
    static Bins from_sample(std::vector<double> sample);

    unsigned of(double value) const {
        return static_cast<unsigned>(std::upper_bound(edges.begin(), edges.end(), value) - edges.begin());
    }

    void fields(auto& archive) { archive(edges); }
};

struct Summary {
    double min = infinity; ///< NaN counts for neither.
    double max = -infinity;
    u32 bitmap = 0; ///< At least the bins that hold a value, and `nan_bit` exactly if there is a NaN.

    void include(const Summary& other) {
        min = std::min(min, other.min);
        max = std::max(max, other.max);
        bitmap |= other.bitmap;
    }

    /// The same values, described with other bins.
    Summary rebinned(const Bins& from, const Bins& to) const;

    void fields(auto& archive) { archive(min, max, bitmap); }
};

/// Maps a treelet's range onto 256 levels, keeping order. Its nodes store their own ranges as levels.
class Levels {
public:
    explicit Levels(const Summary& treelet) : min_(treelet.min), scale_(256 / (treelet.max - treelet.min)) {}

    u8 of(double value) const {
        const double level = (value - min_) * scale_;
        if (!(scale_ > 0 && scale_ < infinity && level > 0)) return 0;
        return level < 255 ? static_cast<u8>(level) : 255;
    }

private:
    double min_;
    double scale_;
};

/// Statistics of one component over some particles. All but `particles` cover finite values only.
struct Tally {
    u64 particles = 0;
    u64 count = 0;
    double mean = 0;
    double squares = 0; ///< The sum of squared distances from the mean.
    double min = infinity;
    double max = -infinity;

    void include(const Tally& other);
    double variance() const { return count == 0 ? 0 : squares / static_cast<double>(count); }
    void fields(auto& archive) { archive(particles, count, mean, squares, min, max); }
};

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
