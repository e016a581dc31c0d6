#include "layout/query/value_set.hpp"

#include "layout/tree/treelet.hpp"

#include <numeric>

namespace h5bat {

ValueSet::ValueSet(Family family, std::vector<u64> ordinals)
    : family_(family), ordinals_(std::move(ordinals)) {
    if (!std::ranges::is_sorted(ordinals_)) kernels::sort(ordinals_);
    ordinals_.erase(std::unique(ordinals_.begin(), ordinals_.end()), ordinals_.end());
    if (ordinals_.empty()) return;
    const u64 size = ordinals_.size();
    const u64 buckets = std::max(size, std::min<u64>(32 * size, 1 << 16));
    const u64 range = ordinals_.back() - ordinals_.front();
    shift_ = static_cast<unsigned>(std::bit_width(range / buckets));
    starts_.resize((range >> shift_) + 2);
    for (const u64 ordinal : ordinals_) ++starts_[((ordinal - ordinals_.front()) >> shift_) + 1];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
}

u32 ValueSet::member(u64 ordinal) const {
    if (ordinals_.empty() || ordinal < ordinals_.front() || ordinal > ordinals_.back()) return absent;
    const u32* start = &starts_[(ordinal - ordinals_.front()) >> shift_];
    if (start[0] == start[1]) return absent;
    const auto found = std::lower_bound(ordinals_.begin() + start[0], ordinals_.begin() + start[1], ordinal);
    return *found == ordinal ? static_cast<u32>(found - ordinals_.begin()) : absent;
}

void ValueSet::find(const ComponentValues& values, Run rows, u32* members) const {
    const Family own = family_of(values.component->scalar);
    std::array<u64, node_size> loaded;
    for (u64 first = 0; first < rows.count; first += node_size) {
        const u64 count = std::min<u64>(node_size, rows.count - first);
        load_ordinals(values, {rows.first + first, count}, loaded.data());
        for (u64 at = 0; at < count; ++at) {
            const std::optional<u64> ordinal = translated(loaded[at], own, family_);
            members[first + at] = ordinal ? member(*ordinal) : absent;
        }
    }
}

kernels::Matches ValueSet::matches(const ComponentValues& values, Run rows) const {
    std::array<u32, node_size> members;
    find(values, rows, members.data());
    u64 halves[2] = {};
    for (u64 at = 0; at < rows.count; ++at) halves[at / 64] |= u64{members[at] != absent} << at % 64;
    return kernels::Matches{halves[1]} << 64 | halves[0];
}

std::span<const u64> ValueSet::within(Extent extent) const {
    const auto rounded = [&](u64 ordinal) { return static_cast<double>(number_at(ordinal, family_)); };
    const auto first = std::ranges::lower_bound(ordinals_, extent.low, {}, rounded);
    if (first == ordinals_.end() || !(rounded(*first) <= extent.high)) return {};
    return {first, std::ranges::upper_bound(first, ordinals_.end(), extent.high, {}, rounded)};
}

} // namespace h5bat
