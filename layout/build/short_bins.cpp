#include "layout/build/short_bins.hpp"

#include <bit>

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
