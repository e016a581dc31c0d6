#pragma once

#include "layout/query/extent.hpp"
#include "layout/tree/kernels.hpp"
#include "layout/tree/ordinal.hpp"

namespace h5bat {

/// Some numbers, to be looked for in a component of any type. Its members are numbered in ascending order.
class ValueSet {
public:
    static constexpr u32 absent = UINT32_MAX;

    /// The ordinals may come in any order, and more than once.
    ValueSet(Family family, std::vector<u64> ordinals);

    Family family() const { return family_; }
    const std::vector<u64>& ordinals() const { return ordinals_; }

    /// The member that has this ordinal in the set's own family.
    u32 member(u64 ordinal) const;

    /// The member that each of some values equals.
    void find(const ComponentValues& values, Run rows, u32* members) const;

    /// Which of at most 128 rows are members.
    kernels::Matches matches(const ComponentValues& values, Run rows) const;

    /// The members that can be among some values.
    std::span<const u64> within(Extent extent) const;

private:
    Family family_;
    std::vector<u64> ordinals_;
    unsigned shift_ = 0;      ///< Of an ordinal's distance from the first, which leaves its bucket.
    std::vector<u32> starts_; ///< The first member of each bucket. Most are empty, which is a quick answer.
};

} // namespace h5bat
