#include "layout/tree/summary.hpp"

#include <bit>
#include <cmath>

namespace h5bat {
namespace {

constexpr u64 sign_bit = u64{1} << 63;

u64 place_among_doubles(double value) {
    const auto bits = std::bit_cast<u64>(value);
    return (bits & sign_bit) != 0 ? sign_bit - (bits & ~sign_bit) : sign_bit + bits;
}

double double_at(u64 place) {
    return std::bit_cast<double>(place < sign_bit ? (sign_bit - place) | sign_bit : place - sign_bit);
}

} // namespace

Bins Bins::from_sample(std::vector<double> sample) {
    std::erase_if(sample, [](double value) { return !std::isfinite(value); });
    std::sort(sample.begin(), sample.end());
    Bins bins;
    for (size_t edge = 1; edge <= max_edges && !sample.empty(); ++edge) {
        const double quantile = sample[edge * sample.size() / (max_edges + 1)];
        if (bins.edges.empty() || quantile > bins.edges.back()) bins.edges.push_back(quantile);
    }
    return bins;
}

Summary Summary::rebinned(const Bins& from, const Bins& to) const {
    Summary result{min, max, bitmap & nan_bit};
    for (size_t bin = 0; bin <= from.edges.size(); ++bin) {
        if ((bitmap >> bin & 1) == 0) continue;
        const double low = bin == 0 ? min : std::max(min, from.edges[bin - 1]);
        const double high =
            bin == from.edges.size() ? max : std::min(max, std::nextafter(from.edges[bin], -infinity));
        result.bitmap |= bit_span(to.of(low), to.of(high));
    }
    return result;
}

void Tally::include(const Tally& other) {
    particles += other.particles;
    if (other.count == 0) return;
    // Chan, Golub and LeVeque's pairwise update, which does not cancel as a sum of squares would.
    const double share = static_cast<double>(other.count) / static_cast<double>(count + other.count);
    const double distance = other.mean - mean;
    squares += other.squares + (count == 0 ? 0 : distance * distance * static_cast<double>(count) * share);
    mean = std::isfinite(distance) ? mean + distance * share : mean * (1 - share) + other.mean * share;
    count += other.count;
    min = std::min(min, other.min);
    max = std::max(max, other.max);
}

ShortBins::ShortBins(const Bins& bins) {
    if (bins.edges.empty()) return;
    first_ = place_among_doubles(bins.edges.front());
    shift_ = static_cast<u8>(std::bit_width((place_among_doubles(bins.edges.back()) - first_) >> 32));
    for (const double edge : bins.edges) {
        const auto offset = static_cast<u32>((place_among_doubles(edge) - first_) >> shift_);
        if (offsets_.empty() || offset != offsets_.back()) offsets_.push_back(offset);
    }
}

Bins ShortBins::bins() const {
    Bins bins;
    for (const u32 offset : offsets_) bins.edges.push_back(double_at(first_ + (u64{offset} << shift_)));
    return bins;
}

} // namespace h5bat
