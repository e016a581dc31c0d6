#include "aggregation/plan/cuts.hpp"

#include <bit>
#include <cmath>

namespace h5bat {
namespace {

/// Reorders `samples` so that the first of them, whose number it returns, are the least ones that weigh
/// up to `weight`. It takes linear time, where sorting would make planning the slowest phase at scale.
template <class Less>
size_t select_by_weight(std::span<CutPoint> samples, double weight, Less less) {
    size_t low = 0;
    for (size_t high = samples.size(); high - low > 1;) {
        const size_t middle = (low + high) / 2;
        const auto at = [&](size_t index) { return samples.begin() + static_cast<i64>(index); };
        std::nth_element(at(low), at(middle), at(high), less);
        double below = 0;
        for (size_t index = low; index < middle; ++index) below += samples[index].weight;
        if (below > weight) {
            high = middle;
        } else {
            weight -= below;
            low = middle;
        }
    }
    return low;
}

} // namespace

Cuts::Cuts(std::vector<CutPoint> samples, u32 pieces) : planes_(pieces - 1) {
    divide(samples, 0, pieces);
}

u32 Cuts::piece_of(const Point& position, u64 row) const {
    u64 piece = 0;
    pieces_of({&position[0], &position[1], &position[2]}, row, {&piece, 1});
    return static_cast<u32>(piece);
}

/// A level at a time, so that no particle waits for its own last comparison, and without branches, which
/// random positions would mispredict. Meanwhile each entry has its first piece, below how many it may be in.
void Cuts::pieces_of(const std::array<const double*, max_axes>& axes, u64 first_row,
                     std::span<u64> pieces) const {
    std::ranges::fill(pieces, u64{planes_.size() + 1} << 32);
    for (size_t level = std::bit_width(planes_.size()); level != 0; --level) {
        for (size_t at = 0; at < pieces.size(); ++at) {
            const u64 first = pieces[at] & UINT32_MAX;
            const u64 count = pieces[at] >> 32;
            const u64 left = count / 2;
            const Plane& plane = planes_[std::max<u64>(first + left, 1) - 1];
            const double value = axes[plane.axis] != nullptr ? std::min(infinity, axes[plane.axis][at]) : 0;
            u64 right = u64{value > plane.value};
            if (value == plane.value) [[unlikely]]
                right = u64{first_row + at >= plane.row};
            const u64 mask = 0 - (right | u64{left == 0});
            pieces[at] = (first + (left & mask)) | (left + (count & mask & 1)) << 32;
        }
    }
    for (u64& piece : pieces) piece &= UINT32_MAX;
}

void Cuts::divide(std::span<CutPoint> samples, u32 first, u32 pieces) {
    if (pieces == 1) return;
    Box bounds;
    double weight = 0;
    for (const CutPoint& sample : samples) {
        weight += sample.weight;
        for (size_t axis = 0; axis < max_axes; ++axis) {
            if (std::isfinite(sample.position[axis])) bounds.include(axis, sample.position[axis]);
        }
    }
    const size_t axis = bounds.longest_axis();
    const auto less = [axis](const CutPoint& a, const CutPoint& b) {
        return std::tie(a.position[axis], a.row) < std::tie(b.position[axis], b.row);
    };
    const u32 left = pieces / 2;
    const size_t balanced = select_by_weight(samples, weight * left / pieces, less);
    const size_t split = std::clamp<size_t>(balanced, left, samples.size() - (pieces - left));
    if (split != balanced)
        std::nth_element(samples.begin(), samples.begin() + static_cast<i64>(split), samples.end(), less);
    planes_[first + left - 1] = {static_cast<u8>(axis), samples[split].position[axis], samples[split].row};
    divide(samples.first(split), first, left);
    divide(samples.subspan(split), first + left, pieces - left);
}

} // namespace h5bat
