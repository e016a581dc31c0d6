#pragma once

#include "layout/query/criterion.hpp"
#include "layout/query/view.hpp"

namespace h5bat {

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
