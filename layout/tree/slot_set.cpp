#include "layout/tree/slot_set.hpp"

#include <algorithm>

namespace h5bat {
namespace {

u64 without_lowest_bits(u64 mask, u64 count) {
    for (; count != 0; --count) mask &= mask - 1;
    return mask;
}

} // namespace

void SlotSet::add(u64 first, u64 mask) {
    if (mask == 0) return;
    const int start = std::countr_zero(mask);
    mask >>= start;
    const auto count = static_cast<u32>(std::popcount(mask));
    if ((mask & (mask + 1)) == 0) return add({first + start, count});
    push({static_cast<u32>(first + start), count, mask});
}

void SlotSet::add(const SlotSet& other) {
    patches_.reserve(patches_.size() + other.patches_.size());
    for (const Patch& patch : other.patches_) patch.mask == 0 ? add(patch.extent()) : push(patch);
}

void SlotSet::add(const SlotSet& other, Run members) {
    if (members.count == 0) return;
    const auto milestone =
        std::upper_bound(other.milestones_.begin(), other.milestones_.end(), members.first) - 1;
    const Patch* patch = &other.patches_[(milestone - other.milestones_.begin()) * milestone_spacing];
    for (u64 member = *milestone; member < members.end(); member += patch++->count) {
        const u64 from = std::max(member, members.first) - member;
        const u64 to = std::min<u64>(patch->count, members.end() - member);
        if (from >= to) continue;
        if (to - from == patch->count) {
            push(*patch);
        } else if (patch->mask == 0) {
            add({patch->first + from, to - from});
        } else {
            add(patch->first, without_lowest_bits(patch->mask, from) ^ without_lowest_bits(patch->mask, to));
        }
    }
}

} // namespace h5bat
