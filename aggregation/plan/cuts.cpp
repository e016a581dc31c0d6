#include "aggregation/plan/cuts.hpp"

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
