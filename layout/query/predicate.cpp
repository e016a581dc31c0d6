#include "layout/query/predicate.hpp"

#include "layout/base/text.hpp"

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

Predicate::Predicate(const Partition& partition, const View& view) {
    const Region& region = view.region;
    if (region.axes != 0 && partition.axes.empty()) {
        fail(ErrorKind::argument, "box: the step has no positions; filter its columns with where= instead");
    }
    for (size_t axis = 0; axis < region.axes; ++axis) {
        const Literal low{region.box.low[axis], region.box.low[axis]};
        const Literal high{region.box.high[axis], region.box.high[axis]};
        if (axis >= partition.axes.size()) {
            // A flat step lies at 0 on the axes that it lacks, where a box may be flat too.
            const bool holds = low.nearest == 0 ? high.nearest >= 0 : low.nearest < 0 && high.nearest > 0;
            if (!holds) root_.operands.push_back({Kind::any_of, {}, 0});
            continue;
        }
        const StoredColumn* column = partition.find(partition.axes[axis].key);
        const size_t component = partition.axes[axis].component;
        const Scalar scalar = column->spec.components[component].scalar;
        Interval interval(scalar, Relation::greater_or_equal, low);
        interval.intersect({scalar, Relation::less, high});
        add_test({column, component, interval}, root_);
    }
    if (view.where.empty()) return;
    const std::vector<NamedComponent> names = named_components(partition);
    try {
        bind(parse_expression(view.where), names, view, root_);
    } catch (const Error& error) {
        fail(error.kind(), "{}; {}", error.what(), valid_columns(names));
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
