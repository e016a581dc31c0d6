#include "layout/query/predicate.hpp"

#include "layout/query/geometry.hpp"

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

Criterion comparison_of(const Formula& left, Relation relation, const Formula& right) {
    const std::optional<Input> source = left.as_input();
    const std::optional<Literal> literal = right.as_constant();
    if (source && literal && !std::isnan(literal->nearest))
        return {*source, Interval(source->number(), relation, *literal)};
    return Criterion(compared(left, relation, right));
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

void expect_frame(const Frame& frame, std::string_view key) {
    if (!frame.obstacle.empty()) fail(ErrorKind::argument, "{}: {}", key, frame.obstacle);
    if (!frame.has_positions)
        fail(ErrorKind::argument, "{}: the step has no positions; filter its columns with where= instead",
             key);
}

void expect_axis(const Frame& frame, size_t axis, std::string_view key) {
    if (frame.unknown[axis].empty()) return;
    fail(ErrorKind::argument, "{}: {} cannot be tested, because {}", key, "xyz"[axis], frame.unknown[axis]);
}

/// Rounds a corner to the type of a column, as a box that does not wrap would. Corners that are a period
/// apart must stay so, or boxes would not tile. So it is their image among the positions that is rounded.
double rounded_image(const Input& position, double corner, double period) {
    const bool is_centred =
        !position.column->batch.empty() && position.column->totals[position.component].min < -period / 4;
    const double start = is_centred ? -period / 2 : 0;
    double image = std::fmod(corner, period);
    if (image >= start + period) image -= period;
    if (image < start) image += period;
    const auto rounded = static_cast<double>(as_compared(position.number(), {image, image}));
    return rounded < start || rounded >= start + period ? start : rounded;
}

} // namespace

Predicate::Predicate(const Partition& partition, const Frame& frame, const View& view,
                     std::span<const Formula> conditions) {
    // The first criterion is checked first, and ids are likely to leave the least for the others.
    if (view.ids) {
        const NamedComponent ids = about("ids", [&] { return ids_named(partition, view.ids.column()); });
        add({{ids.column, ids.component}, view.ids.set()}, root_);
    }
    if (view.tests_positions()) add_places(partition, frame, view);
    if (!view.where.empty()) about("where", [&] { add_where(partition, view.where); });
    for (const Formula& condition : conditions) add(Criterion(condition), root_);
}

void Predicate::add_places(const Partition& partition, const Frame& frame, const View& view) {
    const Region& region = view.region;
    expect_frame(frame, region.axes != 0 ? "box" : "sphere");
    const Point period = period_lengths(view.period, partition, frame);
    for (size_t side = 0; side < region.axes; ++side) {
        const size_t axis = side == 1 && region.axes == 2 && frame.skips_y ? 2 : side;
        const Range range{region.box.low[side], region.box.high[side]};
        if (range != Range{-infinity, infinity}) expect_axis(frame, axis, "box");
        add_side(partition, frame.axes[axis], range, period[axis]);
    }
    if (!view.sphere.is_given) return;
    for (size_t axis = 0; axis < max_axes; ++axis) expect_axis(frame, axis, "sphere");
    add(Criterion(inside_sphere(view.sphere, period, partition, frame)), root_);
}

void Predicate::add_side(const Partition& partition, const Coordinate& coordinate, Range range,
                         double period) {
    const auto [low, high] = range;
    const ComponentRef& position = coordinate.position.source;
    const Formula place = coordinate.is_plain()
                              ? Formula(Input{partition.find(position.key), position.component})
                              : Formula(partition, coordinate);
    if (const std::optional<Literal> flat = place.as_constant(); flat && flat->nearest == low)
        return; // a box may be flat where the step is
    if (period != 0) {
        const std::optional<Input> column = coordinate.is_plain() ? place.as_input() : std::nullopt;
        const auto rounded = [&](double corner) {
            return column && column->scalar() == Scalar::float32 ? rounded_image(*column, corner, period)
                                                                 : corner;
        };
        return add(Criterion(between_on_cycle(place, low, high, period, rounded)), root_);
    }
    if (coordinate.is_plain()) {
        add(comparison_of(place, Relation::greater_or_equal, Formula::real(low)), root_);
        return add(comparison_of(place, Relation::less, Formula::real(high)), root_);
    }
    add(Criterion(between(place, low, high)), root_);
}

void Predicate::add_where(const Partition& partition, const std::string& where) {
    const std::vector<NamedComponent> names = named_components(partition);
    bool is_well_formed = false;
    try {
        check_syntax(where);
        is_well_formed = true;
        bind(parse_condition(where, names), root_);
    } catch (const Error& error) {
        fail(error.kind(), "{}; {}{}{}", error.what(), valid_columns(names), untestable_columns(partition),
             is_well_formed ? ". If it is native, h5bat convert makes it a column. If only some species have "
                              "it, species= names those that a view applies to"
                            : "");
    }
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
