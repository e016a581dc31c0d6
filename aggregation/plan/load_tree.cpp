#include "aggregation/plan/planner.hpp"

#include "layout/base/runs.hpp"

namespace h5bat {
namespace {

/// Loads that fall off geometrically make a tree as deep as it is wide. Past this, splits halve the units.
constexpr unsigned deepest_balancing = 256;

/// A unit as seen along one axis.
struct Entry {
    double centre;
    double half_extent;
    u64 particles;
    u32 unit;
};

struct Split {
    size_t axis = 0;
    size_t left = 0;        ///< Units on the left.
    double cost = infinity; ///< The heavier side over the lighter.
};

class LoadTreeBuilder {
public:
    LoadTreeBuilder(std::span<const RankLoad> units, u64 capacity, const PlanOptions& options)
        : capacity_(capacity), options_(options), goes_left_(units.size()), scratch_(units.size()) {
        tree_.leaf_of_unit.resize(units.size());
        // Sorted once. Splitting keeps each node's units together and in order on every axis.
        for (size_t axis = 0; axis < max_axes; ++axis) {
            std::vector<Entry>& sorted = sorted_[axis];
            sorted.reserve(units.size());
            for (u32 unit = 0; unit < units.size(); ++unit) {
                const Box& bounds = units[unit].bounds;
                sorted.push_back(
                    {bounds.centre(axis), bounds.half_extent(axis), units[unit].particles, unit});
            }
            std::sort(sorted.begin(), sorted.end(), [](const Entry& a, const Entry& b) {
                return std::tie(a.centre, a.unit) < std::tie(b.centre, b.unit);
            });
        }
    }

    LoadTree build() {
        if (!scratch_.empty()) divide({0, scratch_.size()}, 0);
        return std::move(tree_);
    }

private:
    std::span<Entry> entries(size_t axis, Run node) {
        return std::span(sorted_[axis]).subspan(node.first, node.count);
    }

    /// Units in one slab have centres that differ only by chance. A split `between_slabs` leaves such
    /// units together, so that the two sides hardly overlap.
    Split best_split(size_t axis, Run node, u64 particles, bool between_slabs) {
        const std::span<const Entry> units = entries(axis, node);
        Split best{axis};
        u64 left = 0;
        for (size_t at = 1; at < units.size(); ++at) {
            const Entry& before = units[at - 1];
            left += before.particles;
            const double gap = units[at].centre - before.centre;
            if (between_slabs && !(gap > std::min(before.half_extent, units[at].half_extent) / 2)) continue;
            const u64 right = particles - left;
            const double cost =
                static_cast<double>(std::max(left, right)) / static_cast<double>(std::min(left, right));
            if (cost < best.cost) best = {axis, at, cost};
            if (left >= right) break;
        }
        return best;
    }

    size_t longest_axis(Run node) {
        Box centres;
        for (size_t axis = 0; axis < max_axes; ++axis) {
            centres.low[axis] = entries(axis, node).front().centre;
            centres.high[axis] = entries(axis, node).back().centre;
        }
        return centres.longest_axis();
    }

    /// The split to make, or one with no units on its left for a leaf.
    Split choose(Run node, unsigned depth) {
        u64 particles = 0;
        for (const Entry& entry : entries(0, node)) particles += entry.particles;
        if (node.count == 1 || particles <= capacity_) return {};
        const size_t longest = longest_axis(node);
        if (depth >= deepest_balancing) return {longest, node.count / 2};
        Split best = best_split(longest, node, particles, true);
        for (size_t axis = 0; axis < max_axes && options_.best_axis; ++axis) {
            const Split other = axis == longest ? best : best_split(axis, node, particles, true);
            if (other.cost < best.cost) best = other;
        }
        if (best.left == 0) best = best_split(longest, node, particles, false);
        const bool may_overfill =
            static_cast<double>(particles) <= options_.overfull_factor * static_cast<double>(capacity_);
        return may_overfill && best.cost >= options_.overfull_cost ? Split{} : best;
    }

    void partition(Run node, const Split& split) {
        const std::span<const Entry> chosen = entries(split.axis, node);
        for (size_t at = 0; at < chosen.size(); ++at) goes_left_[chosen[at].unit] = at < split.left ? 1 : 0;
        for (size_t axis = 0; axis < max_axes; ++axis) {
            if (axis == split.axis) continue;
            std::array<size_t, 2> next{split.left, 0};
            for (const Entry& entry : entries(axis, node)) scratch_[next[goes_left_[entry.unit]]++] = entry;
            std::copy_n(scratch_.begin(), node.count, entries(axis, node).begin());
        }
    }

    void divide(Run node, unsigned depth) {
        const size_t index = tree_.shape.size();
        const u32 first_leaf = leaves_;
        tree_.shape.emplace_back();
        const Split split = choose(node, depth);
        if (split.left == 0) {
            for (const Entry& entry : entries(0, node)) tree_.leaf_of_unit[entry.unit] = leaves_;
            ++leaves_;
        } else {
            partition(node, split);
            divide({node.first, split.left}, depth + 1);
            divide({node.first + split.left, node.count - split.left}, depth + 1);
        }
        tree_.shape[index] = leaves_ - first_leaf;
    }

    u64 capacity_;
    const PlanOptions& options_;
    std::array<std::vector<Entry>, max_axes> sorted_;
    std::vector<u8> goes_left_;
    std::vector<Entry> scratch_;
    LoadTree tree_;
    u32 leaves_ = 0;
};

} // namespace

LoadTree build_load_tree(std::span<const RankLoad> units, u64 capacity, const PlanOptions& options) {
    return LoadTreeBuilder(units, capacity, options).build();
}

} // namespace h5bat
