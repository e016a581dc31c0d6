#include "layout/query/predicate.hpp"

#include "layout/base/text.hpp"

#include <cmath>

namespace h5bat {

std::string valid_columns(const std::vector<NamedComponent>& components) {
    std::vector<std::string> names;
    names.reserve(components.size());
    for (const NamedComponent& component : components) names.push_back(component.name);
    return names.empty() ? "the step has no numeric columns" : "the columns are " + joined(names);
}

const NamedComponent* find_component(const std::vector<NamedComponent>& components, std::string_view typed) {
    const NamedComponent* found = nullptr;
    for (const NamedComponent& component : components) {
        if (component.name == typed) return &component;
        if (found == nullptr && is_name_for(typed, component.name)) found = &component;
    }
    return found;
}

NamedComponent component_named(const Partition& partition, std::string_view typed) {
    const std::vector<NamedComponent> components = named_components(partition);
    if (const NamedComponent* found = find_component(components, typed)) return *found;
    fail(ErrorKind::argument, "there is no numeric column \"{}\"; {}", typed, valid_columns(components));
}

std::vector<NamedComponent> named_components(const Partition& partition) {
    std::vector<NamedComponent> names;
    for (const StoredColumn& column : partition.columns) {
        for (size_t component = 0; component < column.spec.components.size(); ++component) {
            names.push_back(
                {column.spec.name + column.spec.components[component].suffix, &column, component});
        }
    }
    return names;
}

bool is_name_for(std::string_view typed, std::string_view name) {
    return std::equal(typed.begin(), typed.end(), name.begin(), name.end(),
                      [](char a, char b) { return a == b || (a == '.' && b == '/'); });
}

void Predicate::add_range(const Partition& partition, const ComponentRef& source, Range range,
                          Relation upper) {
    const StoredColumn* column = partition.find(source.key);
    const Scalar scalar = column->spec.components[source.component].scalar;
    Interval interval(scalar, Relation::greater_or_equal, {range.first, range.first});
    interval.intersect({scalar, upper, {range.second, range.second}});
    add_test({column, source.component, interval}, root_);
}

void Predicate::add_side(const Partition& partition, const Coordinate& coordinate, double low, double high) {
    if (coordinate.is_plain())
        return add_range(partition, coordinate.position.source, {low, high}, Relation::less);
    if (!coordinate.varies()) {
        // A box may be flat where the step is.
        const double at = coordinate.position.factor + coordinate.offset.factor;
        if (!(low == at || (low < at && at < high))) root_.operands.push_back({Kind::any_of, {}, 0});
        return;
    }
    checks_.push_back({coordinate, low, high});
    const auto of_component = [&](const ComponentRef& source) { return range_under(partition, 0, source); };
    const auto narrow = [&](const Addend& addend, const Addend& other) {
        const auto [least, most] = range_of(other, of_component);
        if (!addend.varies() || !std::isnormal(addend.factor) || !std::isfinite(most - least)) return;
        // The margin is far more than any rounding, here or in the check, can move an end by.
        const auto end = [&](double side, double rest, double outwards) {
            const double margin = 0x1p-40 * (std::abs(side) + std::abs(rest)) + 0x1p-1000;
            return (std::isinf(side) ? side : side - rest + outwards * margin) / addend.factor;
        };
        const Range range = std::minmax({end(low, most, -1), end(high, least, 1)});
        add_range(partition, addend.source, range, Relation::less_or_equal);
    };
    narrow(coordinate.position, coordinate.offset);
    narrow(coordinate.offset, coordinate.position);
}

Predicate::Predicate(const Partition& partition, const Frame& frame, const View& view) {
    const Region& region = view.region;
    if (region.axes != 0 && !frame.obstacle.empty()) fail(ErrorKind::argument, "box: {}", frame.obstacle);
    if (region.axes != 0 && !frame.has_positions) {
        fail(ErrorKind::argument, "box: the step has no positions; filter its columns with where= instead");
    }
    for (size_t side = 0; side < region.axes; ++side) {
        const size_t axis = side == 1 && region.axes == 2 && frame.skips_y ? 2 : side;
        add_side(partition, frame.axes[axis], region.box.low[side], region.box.high[side]);
    }
    if (view.where.empty()) return;
    const std::vector<NamedComponent> names = named_components(partition);
    std::optional<Expression> expression;
    try {
        bind(expression.emplace(parse_expression(view.where)), names, view, root_);
    } catch (const Error& error) {
        fail(error.kind(), "{}; {}{}", error.what(), valid_columns(names),
             expression ? ". If only some species have it, species= names those that a view applies to" : "");
    }
}

void Predicate::bind(const Expression& expression, const std::vector<NamedComponent>& names, const View& view,
                     Term& parent) {
    if (expression.kind == Kind::comparison) {
        const NamedComponent* found = find_component(names, expression.name);
        if (found == nullptr)
            reject_expression(view.where, expression.position,
                              fmt::format("there is no column \"{}\"", expression.name));
        const NamedComponent& named = *found;
        const Scalar scalar = named.column->spec.components[named.component].scalar;
        return add_test({named.column, named.component, {scalar, expression.relation, expression.literal}},
                        parent);
    }
    const bool joins_parent = expression.kind == parent.kind && expression.kind != Kind::negation;
    Term& term = joins_parent ? parent : parent.operands.emplace_back(Term{expression.kind, {}, 0});
    for (const Expression& operand : expression.operands) bind(operand, names, view, term);
}

void Predicate::add_test(Test test, Term& parent) {
    const ColumnSpec& spec = test.column->spec;
    if (test.column->batch.empty()) {
        const bool holds =
            test.interval.matches(spec.values(test.component, spec.fill_row().data()), {0, 1}) != 0;
        parent.operands.push_back({holds ? Kind::all_of : Kind::any_of, {}, 0});
        return;
    }
    // Two bounds on one component prune far better as one interval than each does alone.
    for (const Term& sibling : parent.operands) {
        if (parent.kind != Kind::all_of || sibling.kind != Kind::comparison) continue;
        Test& other = tests_[sibling.test];
        if (other.column == test.column && other.component == test.component)
            return other.interval.intersect(test.interval);
    }
    parent.operands.push_back({Kind::comparison, {}, tests_.size()});
    tests_.push_back(test);
}

} // namespace h5bat
