#pragma once

#include "layout/query/id_list.hpp"
#include "layout/query/interval.hpp"
#include "layout/query/view.hpp"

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

/// A view's criteria, bound to a partition's columns.
Criterion comparison_of(const Formula& left, Relation relation, const Formula& right);

class Predicate {
public:
    /// `conditions` are further formulas that must give 1.
    Predicate(const Partition& partition, const Frame& frame, const View& view,
              std::span<const Formula> conditions);

    /// For the kinds of test, while it is being made.
    const Partition& partition() const { return partition_; }
    const Frame& frame() const { return frame_; }
    void require(Criterion criterion) { add(std::move(criterion), root_); }
    void require(const Expression& condition) { bind(condition, root_); }

    /// Only of columns that were written: those of the others are decided already.
    const std::vector<Criterion>& criteria() const { return criteria_; }

    /// The criteria that list their values, and that every match satisfies.
    std::vector<size_t> required_lists() const;

    /// Combines `of(criterion)` in three-valued logic, asking no more than it must.
    template <class OfCriterion>
    Verdict verdict(const OfCriterion& of) const {
        return verdict(root_, of);
    }

    /// Combines `of(criterion)` bit by bit. Bits outside `wanted` are zero.
    template <class OfCriterion>
    kernels::Matches matches(kernels::Matches wanted, const OfCriterion& of) const {
        return matches(root_, wanted, of);
    }

private:
    using Kind = Expression::Kind;

    /// With no operands, all_of is true and any_of is false. A comparison stands for any criterion.
    struct Term {
        Kind kind = Kind::all_of;
        std::vector<Term> operands;
        size_t criterion = 0;
    };

    void bind(const Expression& expression, Term& parent);
    void add(Criterion criterion, Term& parent);

    template <class OfCriterion>
    static Verdict verdict(const Term& term, const OfCriterion& of) {
        if (term.kind == Kind::comparison) return of(term.criterion);
        const Verdict decisive = term.kind == Kind::any_of ? Verdict::all : Verdict::none;
        Verdict result = opposite(decisive);
        for (const Term& operand : term.operands) {
            const Verdict one = verdict(operand, of);
            if (one != opposite(decisive)) result = one;
            if (one == decisive) break;
        }
        return term.kind == Kind::negation ? opposite(result) : result;
    }

    template <class OfCriterion>
    static kernels::Matches matches(const Term& term, kernels::Matches wanted, const OfCriterion& of) {
        if (term.kind == Kind::comparison) return of(term.criterion) & wanted;
        kernels::Matches open = wanted; // not decided by the operands so far
        for (const Term& operand : term.operands) {
            if (open == 0) break;
            const kernels::Matches one = matches(operand, open, of);
            open = term.kind == Kind::any_of ? open & ~one : one;
        }
        return term.kind == Kind::all_of ? open : wanted & ~open;
    }

    static Verdict opposite(Verdict verdict) {
        return verdict == Verdict::some ? verdict : verdict == Verdict::all ? Verdict::none : Verdict::all;
    }

    const Partition& partition_;
    const Frame& frame_;
    std::vector<Criterion> criteria_;
    Term root_;
};

} // namespace h5bat
