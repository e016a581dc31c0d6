#include "layout/query/predicate.hpp"

#include "layout/tree/tiers.hpp"

#include <cmath>

namespace h5bat {
namespace {

Formula compared(Formula left, Relation relation, Formula right) {
    if (relation == Relation::greater || relation == Relation::greater_or_equal) std::swap(left, right);
    const Operation operation = relation == Relation::equal ? Operation::equal
                                : relation == Relation::less || relation == Relation::greater
                                    ? Operation::less
                                    : Operation::less_or_equal;
    return {operation, std::move(left), right};
}

/// A column is in the list if it equals one of its numbers, as == has it.
Criterion membership_of(const Expression& expression) {
    const Input source = *expression.sides.front().as_input();
    const Family family = family_of(source.scalar());
    std::vector<u64> ordinals;
    for (const Formula& item : std::span(expression.sides).subspan(1)) {
        if (const auto ordinal = ordinal_of(as_compared(source.number(), *item.as_constant()), family))
            ordinals.push_back(*ordinal);
    }
    return {source, std::make_shared<ValueSet>(family, std::move(ordinals))};
}

} // namespace

Criterion::Criterion(Formula formula) : rule_(std::move(formula)) {
    std::get<Formula>(rule_).fill_unwritten();
    inputs_ = std::get<Formula>(rule_).inputs();
}

const ValueSet* Criterion::set() const {
    const auto* shared = std::get_if<std::shared_ptr<const ValueSet>>(&rule_);
    return shared != nullptr ? shared->get() : nullptr;
}

std::shared_ptr<const ValueSet> Criterion::listed_values() const {
    if (set() != nullptr) return std::get<std::shared_ptr<const ValueSet>>(rule_);
    const std::optional<long double> only = interval() != nullptr ? interval()->only_value() : std::nullopt;
    if (!only) return nullptr;
    const Family family = family_of(inputs_.front().scalar());
    return std::make_shared<ValueSet>(family, std::vector{ordinal_of(*only, family).value()});
}

Verdict Criterion::judge(std::span<const Extent> inputs) const {
    if (set() != nullptr) return set()->within(inputs.front()).empty() ? Verdict::none : Verdict::some;
    const Extent result = std::get<Formula>(rule_).extent(inputs);
    return result.high < 1 ? Verdict::none : result.low >= 1 ? Verdict::all : Verdict::some;
}

kernels::Matches Criterion::matches(std::span<const ComponentValues> inputs, u64 count) const {
    if (interval() != nullptr) return interval()->matches(inputs.front(), {0, count});
    if (set() != nullptr) return set()->matches(inputs.front(), {0, count});
    std::array<double, node_size> results;
    std::get<Formula>(rule_).evaluate(inputs, {results.data(), count});
    return kernels::within(std::span<const double>(results.data(), count), 1, 1);
}

bool Criterion::holds_for_fill() const {
    std::vector<Bytes> rows;
    auto values = mapped(inputs_, [&](const Input& input) {
        return input.values(rows.emplace_back(input.column->spec.fill_row()).data());
    });
    return matches(values, 1) != 0;
}

Criterion comparison_of(const Formula& left, Relation relation, const Formula& right) {
    const std::optional<Input> source = left.as_input();
    const std::optional<Literal> literal = right.as_constant();
    if (source && literal && !std::isnan(literal->nearest))
        return {*source, Interval(source->number(), relation, *literal)};
    return Criterion(compared(left, relation, right));
}

Predicate::Predicate(const Partition& partition, const Frame& frame, const View& view,
                     std::span<const Formula> conditions)
    : partition_(partition), frame_(frame) {
    const auto require_ids = [&](const IdList& list) {
        const NamedComponent ids = about("ids", [&] { return ids_named(partition, list.column()); });
        require({{ids.column, ids.component}, list.set()});
    };
    // The first criterion is checked first, and ids are likely to leave the least for the others.
    if (view.ids) require_ids(view.ids);
    std::ranges::for_each(view.outer_ids, require_ids);
    for (const Test& test : view.tests) {
        // A step without particles need not have positions.
        if (partition.rows != 0 || kind_of(test).extent == nullptr)
            about(test.key, [&] { kind_of(test).require(*this, test); });
    }
    for (const Formula& condition : conditions) require(Criterion(condition));
}

void Predicate::bind(const Expression& expression, Term& parent) {
    if (expression.kind == Kind::membership) {
        const Formula& column = expression.sides.front();
        if (!column.as_input()->number().is_wide()) return add(membership_of(expression), parent);
        // A set holds doubles, which cannot tell such numbers apart.
        Term& any = parent.operands.emplace_back(Term{Kind::any_of, {}, 0});
        for (const Formula& item : std::span(expression.sides).subspan(1))
            add(comparison_of(column, Relation::equal, item), any);
        return;
    }
    if (expression.kind == Kind::comparison)
        return add(comparison_of(expression.sides[0], expression.relation, expression.sides[1]), parent);
    const bool joins_parent = expression.kind == parent.kind && expression.kind != Kind::negation;
    Term& term = joins_parent ? parent : parent.operands.emplace_back(Term{expression.kind, {}, 0});
    for (const Expression& operand : expression.operands) bind(operand, term);
}

void Predicate::add(Criterion criterion, Term& parent) {
    const auto is_unwritten = [](const Input& input) { return input.column->batch.empty(); };
    if (std::ranges::all_of(criterion.inputs(), is_unwritten)) {
        parent.operands.push_back({criterion.holds_for_fill() ? Kind::all_of : Kind::any_of, {}, 0});
        return;
    }
    // Two bounds on one component prune far better as one interval than each does alone.
    for (const Term& sibling : parent.operands) {
        if (parent.kind != Kind::all_of || sibling.kind != Kind::comparison) continue;
        Criterion& other = criteria_[sibling.criterion];
        if (other.interval() != nullptr && criterion.interval() != nullptr &&
            other.inputs() == criterion.inputs())
            return other.interval()->intersect(*criterion.interval());
    }
    parent.operands.push_back({Kind::comparison, {}, criteria_.size()});
    criteria_.push_back(std::move(criterion));
}

std::vector<size_t> Predicate::required_lists() const {
    std::vector<size_t> lists;
    for (const Term& term : root_.operands) {
        if (term.kind == Kind::comparison && criteria_[term.criterion].listed_values())
            lists.push_back(term.criterion);
    }
    return lists;
}

} // namespace h5bat
