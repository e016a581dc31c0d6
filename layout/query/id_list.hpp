/// Sets of numbers, and lists of ids.
#pragma once

#include "layout/base/archive.hpp"
#include "layout/query/extent.hpp"
#include "layout/tree/kernels.hpp"
#include "layout/tree/ordinal.hpp"

#include <memory>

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

constexpr u64 max_ids = 10'000'000;

/// Fails if a list of that many ids would be too long.
void expect_id_count(u64 count);

/// The ids of some particles, in the order in which they were given. Copies share them.
class IdList {
public:
    /// No list, which is not the same as an empty one.
    IdList() = default;

    /// `column` may be empty, for the one that is named like ids.
    IdList(std::string column, Family family, std::vector<u64> ordinals);

    explicit operator bool() const { return set_ != nullptr; }

    const std::string& column() const { return column_; }
    const std::shared_ptr<const ValueSet>& set() const { return set_; }
    const std::vector<u64>& ordinals() const { return *ordinals_; }
    size_t size() const { return ordinals_->size(); }

    /// In decimal.
    std::string text_of(u64 ordinal) const;

    /// Lists are equal only if one is a copy of the other.
    bool operator==(const IdList&) const = default;

    void fields(ArchiveWriter& archive) const;
    void fields(ArchiveReader& archive);

private:
    std::string column_;
    std::shared_ptr<const std::vector<u64>> ordinals_;
    std::shared_ptr<const ValueSet> set_;
};

/// Gathers ids of either sign into a list.
class IdCollector {
public:
    /// Fails unless it is an integer that 64 bits can hold along with those before it.
    void add(long double id);

    IdList take(std::string column);

private:
    std::vector<u64> bits_;
    bool has_negative_ = false;
    bool has_huge_ = false;
};

} // namespace h5bat
