#pragma once

#include "layout/query/interval.hpp"
#include "layout/query/value_set.hpp"

#include <memory>
#include <variant>

namespace h5bat {

/// One thing that a particle may or may not satisfy: that a component lies in an interval, that it is in a
/// set, or that a formula gives 1.
class Criterion {
public:
    Criterion(Input source, const Interval& interval) : inputs_{source}, rule_(interval) {}
    Criterion(Input source, std::shared_ptr<const ValueSet> set) : inputs_{source}, rule_(std::move(set)) {}
    explicit Criterion(Formula formula);

    const std::vector<Input>& inputs() const { return inputs_; }

    /// Null unless it is of that kind.
    const Interval* interval() const { return std::get_if<Interval>(&rule_); }
    Interval* interval() { return std::get_if<Interval>(&rule_); }
    const ValueSet* set() const;

    /// Those of a set, or of an interval that has only one. Otherwise null.
    std::shared_ptr<const ValueSet> listed_values() const;

    /// For a set or a formula. An interval goes by the summaries themselves, which tell it more.
    Verdict judge(std::span<const Extent> inputs) const;

    /// Exactly which of the first `count` rows match, of at most 128.
    kernels::Matches matches(std::span<const ComponentValues> inputs, u64 count) const;

    /// For a particle that has nothing but fill values.
    bool holds_for_fill() const;

private:
    std::vector<Input> inputs_;
    std::variant<Interval, std::shared_ptr<const ValueSet>, Formula> rule_;
};

} // namespace h5bat
