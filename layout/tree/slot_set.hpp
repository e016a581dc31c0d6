#pragma once

#include "layout/base/runs.hpp"

#include <bit>

namespace h5bat {

/// Some of a subfile's slots from `first` on: `count` consecutive ones, or those that `mask` has bits for.
/// A filter leaves scattered slots, and a mask spares making and then copying a run for each.
struct Patch {
    u32 first = 0;
    u32 count = 0;
    u64 mask = 0;

    /// From its first slot to its last.
    Run extent() const { return {first, mask == 0 ? count : static_cast<u32>(std::bit_width(mask))}; }
};

/// Slots of one subfile, ascending. Its members are numbered from 0.
class SlotSet {
public:
    /// Each adds slots that follow all that are there.
    void add(Run slots) {
        if (!patches_.empty() && patches_.back().mask == 0 && patches_.back().extent().end() == slots.first) {
            patches_.back().count += static_cast<u32>(slots.count);
            count_ += slots.count;
        } else if (slots.count != 0) {
            push({static_cast<u32>(slots.first), static_cast<u32>(slots.count), 0});
        }
    }
    void add(u64 first, u64 mask);

    void add(const SlotSet& other);

    /// Adds the members of `other` that have these numbers.
    void add(const SlotSet& other, Run members);

    u64 count() const { return count_; }
    std::span<const Patch> patches() const { return patches_; }

    static constexpr size_t milestone_spacing = 64;

    /// The members before a patch whose number is a multiple of that.
    u64 members_before(size_t patch) const { return milestones_[patch / milestone_spacing]; }

    template <class Visit>
    void for_each(Visit visit) const {
        for (const Patch& patch : patches_) {
            for (u32 at = 0; patch.mask == 0 && at < patch.count; ++at) visit(patch.first + at);
            for (u64 bits = patch.mask; bits != 0; bits &= bits - 1)
                visit(patch.first + std::countr_zero(bits));
        }
    }

private:
    void push(const Patch& patch) {
        if (patches_.size() % milestone_spacing == 0) milestones_.push_back(count_);
        patches_.push_back(patch);
        count_ += patch.count;
    }

    std::vector<Patch> patches_;
    std::vector<u64> milestones_; ///< The first member of every 64th patch, to find one without a scan.
    u64 count_ = 0;
};

} // namespace h5bat
