#pragma once

#include "layout/query/interval.hpp"
#include "layout/query/view.hpp"
#include "layout/storage/frame.hpp"

namespace h5bat {

/// A component under the name that users give it: "x", "Velocities.0", "position/x".
struct NamedComponent {
    std::string name;
    const StoredColumn* column = nullptr;
    size_t component = 0;
};

std::vector<NamedComponent> named_components(const Partition& partition);

/// Whether `typed` names `name`. A dot may stand for a slash, which cannot be part of an HDF5 link.
bool is_name_for(std::string_view typed, std::string_view name);

/// Null if there is none of that name.
const NamedComponent* find_component(const std::vector<NamedComponent>& components, std::string_view typed);

/// The same, but an error lists those that there are.
NamedComponent component_named(const Partition& partition, std::string_view typed);

/// "the columns are ...", for an error.
std::string valid_columns(const std::vector<NamedComponent>& components);

/// A view's box and `where`, bound to a partition's columns.
class Predicate {
public:
    /// That one component lies in an interval.
    struct Test {
        const StoredColumn* column = nullptr;
        size_t component = 0;
        Interval interval;
    };

    /// That a coordinate which is not plain lies in a half-open interval. The tests only narrow that down.
    struct Check {
        Coordinate coordinate;
        double low = 0;
        double high = 0;
    };

    Predicate(const Partition& partition, const Frame& frame, const View& view);

    const std::vector<Check>& checks() const { return checks_; }

    /// Only of columns that were written: tests of the others are decided already.
    const std::vector<Test>& tests() const { return tests_; }

    /// Combines `of_test(test)` in three-valued logic, asking no more than it must.
    template <class OfTest>
    Verdict verdict(const OfTest& of_test) const {
        return verdict(root_, of_test);
    }

    /// Combines `of_test(test)` bit by bit. Bits outside `wanted` are zero.
    template <class OfTest>
    kernels::Matches matches(kernels::Matches wanted, const OfTest& of_test) const {
        return matches(root_, wanted, of_test);
    }

private:
    using Kind = Expression::Kind;

    /// With no operands, all_of is true and any_of is false.
    struct Term {
        Kind kind = Kind::all_of;
        std::vector<Term> operands;
        size_t test = 0;
    };

    void bind(const Expression& expression, const std::vector<NamedComponent>& names, const View& view,
              Term& parent);
    void add_test(Test test, Term& parent);
    void add_side(const Partition& partition, const Coordinate& coordinate, double low, double high);
    void add_range(const Partition& partition, const ComponentRef& source, Range range, Relation upper);

    template <class OfTest>
    static Verdict verdict(const Term& term, const OfTest& of_test) {
        if (term.kind == Kind::comparison) return of_test(term.test);
        const Verdict decisive = term.kind == Kind::any_of ? Verdict::all : Verdict::none;
        Verdict result = opposite(decisive);
        for (const Term& operand : term.operands) {
            const Verdict one = verdict(operand, of_test);
            if (one != opposite(decisive)) result = one;
            if (one == decisive) break;
        }
        return term.kind == Kind::negation ? opposite(result) : result;
    }

    template <class OfTest>
    static kernels::Matches matches(const Term& term, kernels::Matches wanted, const OfTest& of_test) {
        if (term.kind == Kind::comparison) return of_test(term.test) & wanted;
        kernels::Matches open = wanted; // not decided by the operands so far
        for (const Term& operand : term.operands) {
            if (open == 0) break;
            const kernels::Matches one = matches(operand, open, of_test);
            open = term.kind == Kind::any_of ? open & ~one : one;
        }
        return term.kind == Kind::all_of ? open : wanted & ~open;
    }

    static Verdict opposite(Verdict verdict) {
        return verdict == Verdict::some ? verdict : verdict == Verdict::all ? Verdict::none : Verdict::all;
    }

    std::vector<Test> tests_;
    std::vector<Check> checks_;
    Term root_;
};

} // namespace h5bat
