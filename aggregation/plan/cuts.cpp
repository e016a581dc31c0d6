#include "aggregation/plan/cuts.hpp"

#include "layout/base/archive.hpp"

#include <cmath>
#include <numeric>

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

size_t Cuts::serialised_size(u32 pieces) {
    return serialise(std::vector<Plane>(pieces - 1)).size();
}

u32 Cuts::piece_of(const Point& position, u64 row) const {
    u32 found = 0;
    u16 only = 0;
    sort({{&position[0], &position[1], &position[2]}, {&row, 1}}, {&only, 1},
         [&](u32 piece, size_t) { found = piece; });
    return found;
}

void Cuts::sort(const Block& block, std::span<u16> order, Visit visit) const {
    std::array<u16, Block::most> scratch;
    std::iota(order.begin(), order.end(), u16{0});
    sort(block, order, scratch.data(), {0, planes_.size() + 1}, visit);
}

/// Each particle is put on both sides and counted on one, since random positions would mispredict a branch.
void Cuts::sort(const Block& block, std::span<u16> order, u16* scratch, Run pieces, Visit visit) const {
    if (order.empty()) return;
    if (pieces.count == 1) return visit(static_cast<u32>(pieces.first), order.size());
    const u64 half = pieces.count / 2;
    const Plane plane = planes_[pieces.first + half - 1];
    const double* values = block.axes[plane.axis];
    size_t left = 0;
    size_t right = 0;
    for (const u16 particle : order) {
        const double value = values != nullptr ? values[particle] : 0;
        bool is_left = value < plane.value;
        if (!std::islessgreater(value, plane.value)) [[unlikely]] // equal, or NaN
            is_left = std::min(infinity, value) == plane.value && block.rows[particle] < plane.row;
        order[left] = scratch[right] = particle;
        left += size_t{is_left};
        right += size_t{!is_left};
    }
    std::copy_n(scratch, right, order.data() + left);
    sort(block, order.first(left), scratch, {pieces.first, half}, visit);
    sort(block, order.subspan(left), scratch, {pieces.first + half, pieces.count - half}, visit);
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
