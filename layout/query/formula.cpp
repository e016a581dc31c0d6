#include "layout/query/formula.hpp"

#include "layout/tree/ordinal.hpp"
#include "layout/tree/tiers.hpp"

#include <cmath>

namespace h5bat {
namespace {

/// A stack that is no deeper than this needs no allocation.
constexpr size_t usual_depth = 4;

bool is_integer(long double number) {
    return std::abs(number) <= 0x1p64L && number == std::floor(number);
}

bool is_comparison(Operation operation) {
    return operation >= Operation::less;
}

bool keeps_integers(Operation operation) {
    using enum Operation;
    constexpr std::array kept{negate, absolute, square, add, subtract, multiply, least, greatest};
    return std::ranges::find(kept, operation) != kept.end();
}

/// The power of two constants, if both are integers and it is at most 2^64.
std::optional<long double> integer_power(long double base, long double exponent) {
    if (!is_integer(base) || !is_integer(exponent) || exponent < 0 || exponent > 64) return std::nullopt;
    long double result = 1;
    for (auto left = static_cast<int>(exponent); left > 0; --left) result *= base;
    return is_integer(result) ? std::optional(result) : std::nullopt;
}

/// Works in the type `Work`, and leaves the results in `a`.
template <class Work, class Number>
void apply_to_one(Operation operation, const Cycle& cycle, Number* a, size_t count) {
    const auto each = [&](auto function) {
        for (size_t at = 0; at < count; ++at) a[at] = function(static_cast<Work>(a[at]));
    };
    const auto place = [&](Work x) { return cycle.place_of(static_cast<double>(x)); };
    switch (operation) {
    case Operation::negate: return each([](Work x) { return -x; });
    case Operation::absolute: return each([](Work x) { return std::abs(x); });
    case Operation::square: return each([](Work x) { return x * x; });
    case Operation::square_root: return each([](Work x) { return std::sqrt(x); });
    case Operation::log10: return each([](Work x) { return std::log10(x); });
    case Operation::exp: return each([](Work x) { return std::exp(x); });
    case Operation::distance_on_cycle: return each([&](Work x) { return std::abs(place(x)); });
    default: return each([&](Work x) { return cycle.is_on_arc(place(x)) ? 1.0 : 0.0; });
    }
}

template <class Work, class Number>
void apply_to_two(Operation operation, Number* a, const Number* b, size_t count) {
    const auto each = [&](auto function) {
        for (size_t at = 0; at < count; ++at)
            a[at] = function(static_cast<Work>(a[at]), static_cast<Work>(b[at]));
    };
    switch (operation) {
    case Operation::add: return each([](Work x, Work y) { return x + y; });
    case Operation::subtract: return each([](Work x, Work y) { return x - y; });
    case Operation::multiply: return each([](Work x, Work y) { return x * y; });
    case Operation::divide: return each([](Work x, Work y) { return x / y; });
    case Operation::power: return each([](Work x, Work y) { return std::pow(x, y); });
    case Operation::least: return each([](Work x, Work y) { return x < y || std::isnan(x) ? x : y; });
    case Operation::greatest: return each([](Work x, Work y) { return x > y || std::isnan(x) ? x : y; });
    case Operation::less: return each([](Work x, Work y) { return x < y ? 1.0 : 0.0; });
    case Operation::less_or_equal: return each([](Work x, Work y) { return x <= y ? 1.0 : 0.0; });
    default: return each([](Work x, Work y) { return x == y ? 1.0 : 0.0; });
    }
}

Extent extent_of_one(Operation operation, const Cycle& cycle, Extent a) {
    switch (operation) {
    case Operation::negate: return extents::negated(a);
    case Operation::absolute: return extents::absolute(a);
    case Operation::square: return extents::square(a);
    case Operation::square_root: return extents::square_root(a);
    case Operation::log10: return extents::log10(a);
    case Operation::exp: return extents::exp(a);
    case Operation::distance_on_cycle: return extents::distance_on(cycle, a);
    default: return extents::on_arc(cycle, a);
    }
}

Extent extent_of_two(Operation operation, Extent a, Extent b) {
    switch (operation) {
    case Operation::add: return extents::sum(a, b);
    case Operation::subtract: return extents::sum(a, extents::negated(b));
    case Operation::multiply: return extents::product(a, b);
    case Operation::divide: return extents::quotient(a, b);
    case Operation::power: return extents::power(a, b);
    case Operation::least: return extents::least(a, b);
    case Operation::greatest: return extents::greatest(a, b);
    case Operation::less: return extents::less(a, b);
    case Operation::less_or_equal: return extents::less_or_equal(a, b);
    default: return extents::equal(a, b);
    }
}

/// The doubles on either side of a literal.
Extent around(const Literal& literal) {
    Extent extent = Extent::of(literal.nearest);
    if (literal.precise < literal.nearest) extent.low = std::nextafter(extent.low, -infinity);
    if (literal.precise > literal.nearest) extent.high = std::nextafter(extent.high, infinity);
    return extent;
}

void load_numbers(const ComponentValues& values, Run rows, double* out) {
    const double* widened = values.widened(rows.first, rows.count, out);
    if (widened != out) std::copy_n(widened, rows.count, out);
}

void load_numbers(const ComponentValues& values, Run rows, long double* out) {
    visit_scalar(values.component->scalar, [&]<class T>(T) {
        for (u64 row = 0; row < rows.count; ++row)
            out[row] = values.component->load<T>(values.rows + (rows.first + row) * values.row_size);
    });
}

Formula formula_of(const Partition& partition, const Addend& addend) {
    if (!addend.varies()) return Formula::real(addend.factor);
    Formula values(Input{partition.find(addend.source.key), addend.source.component});
    if (addend.factor == 1 && family_of(values.inputs().front().scalar()) == Family::real) return values;
    return {Operation::multiply, std::move(values), Formula::real(addend.factor)};
}

} // namespace

Formula::Formula(Literal literal) : program_{{.is_whole = is_integer(literal.precise), .literal = literal}} {}

Formula Formula::real(double value) {
    Formula formula(Literal{value, value});
    formula.program_.back().is_whole = false;
    return formula;
}

Formula::Formula(Input source)
    : program_{{.operation = Operation::input,
                .is_whole = source.column != nullptr && family_of(source.scalar()) != Family::real}},
      inputs_{source} {}

Formula::Formula(const Partition& partition, const Coordinate& coordinate)
    : Formula(formula_of(partition, coordinate.position)) {
    if (coordinate.offset == Addend{}) return;
    *this = {Operation::add, std::move(*this), formula_of(partition, coordinate.offset)};
    program_.back().is_whole = false;
}

Formula::Formula(Operation operation, Formula operand, const Cycle& cycle) : Formula(std::move(operand)) {
    if (const auto literal = as_constant(); literal && operation == Operation::negate) {
        program_.back().literal = {-literal->nearest, -literal->precise};
        return;
    }
    const bool whole = is_whole() && keeps_integers(operation);
    if (as_constant() && !whole) program_.back().literal.precise = program_.back().literal.nearest;
    program_.push_back({.operation = operation, .is_whole = whole, .is_exact = whole, .cycle = cycle});
    is_wide_ = is_wide_ || whole;
    fold();
}

Formula::Formula(Operation operation, Formula left, const Formula& right) : Formula(std::move(left)) {
    const std::optional<Literal> base = as_constant();
    const std::optional<Literal> literal = right.as_constant();
    if (operation == Operation::power && base && literal) {
        if (const auto exact = integer_power(base->precise, literal->precise)) {
            *this = Formula(Literal{static_cast<double>(*exact), *exact});
            return;
        }
    }
    // A square is known not to be negative, which prunes far better than a product does.
    if ((operation == Operation::power && literal && literal->precise == 2) ||
        (operation == Operation::multiply && as_input() && as_input() == right.as_input())) {
        *this = {Operation::square, std::move(*this)};
        return;
    }
    const bool whole = is_whole() && right.is_whole() && keeps_integers(operation);
    const bool exact =
        whole || (is_comparison(operation) && ((is_whole() && !base) || (right.is_whole() && !literal)));
    const auto rounded = [&](Literal given) { return exact ? given : Literal{given.nearest, given.nearest}; };
    if (base) program_.back().literal = rounded(*base);
    if (!literal) append(right);
    program_.push_back(
        {operation, whole, exact, literal.has_value(), 0, literal ? rounded(*literal) : Literal{}, {}});
    depth_ = std::max(depth_, right.depth_ + 1);
    is_wide_ = is_wide_ || right.is_wide_ || exact;
    fold();
}

void Formula::append(const Formula& other) {
    for (Instruction instruction : other.program_) {
        if (instruction.operation == Operation::input) {
            const Input& source = other.inputs_[instruction.input];
            instruction.input = static_cast<u32>(std::ranges::find(inputs_, source) - inputs_.begin());
            if (instruction.input == inputs_.size()) inputs_.push_back(source);
        }
        program_.push_back(instruction);
    }
}

/// Replaces arithmetic on constants by its result.
void Formula::fold() {
    if (!inputs_.empty()) return;
    std::vector<long double> stack(depth_);
    run<long double>({}, {0, 1}, stack.data());
    *this = Formula(Literal{static_cast<double>(stack[0]), stack[0]});
}

std::optional<Literal> Formula::as_constant() const {
    const bool is_constant = program_.size() == 1 && inputs_.empty();
    return is_constant ? std::optional(program_.front().literal) : std::nullopt;
}

std::optional<Input> Formula::as_input() const {
    return program_.size() == 1 && !inputs_.empty() ? std::optional(inputs_.front()) : std::nullopt;
}

void Formula::fill_unwritten() {
    Formula filled = *this;
    for (Instruction& instruction : filled.program_) {
        if (instruction.operation != Operation::input) continue;
        const Input& source = inputs_[instruction.input];
        if (!source.column->batch.empty()) continue;
        long double value = 0;
        load_numbers(source.values(source.column->spec.fill_row().data()), {0, 1}, &value);
        instruction = {.literal = {static_cast<double>(value), value}};
    }
    program_.clear();
    inputs_.clear();
    append(filled);
}

/// Each level of `stack` has a number for each of the rows. The results end up in the lowest.
template <class Number>
void Formula::run(std::span<const ComponentValues> values, Run rows, Number* stack) const {
    const size_t count = rows.count;
    Number* free = stack;
    for (const Instruction& instruction : program_) {
        const Operation operation = instruction.operation;
        if (operation == Operation::constant || instruction.has_literal) {
            const Literal& literal = instruction.literal;
            free = std::fill_n(free, count,
                               is_wide_ ? static_cast<Number>(literal.precise) : Number{literal.nearest});
        }
        if (operation == Operation::constant) continue;
        if (operation == Operation::input) {
            load_numbers(values[instruction.input], rows, std::exchange(free, free + count));
        } else if (operation < Operation::add) {
            instruction.is_exact ? apply_to_one<Number>(operation, instruction.cycle, free - count, count)
                                 : apply_to_one<double>(operation, instruction.cycle, free - count, count);
        } else {
            free -= count;
            instruction.is_exact ? apply_to_two<Number>(operation, free - count, free, count)
                                 : apply_to_two<double>(operation, free - count, free, count);
        }
    }
}

void Formula::evaluate(std::span<const ComponentValues> values, std::span<double> out) const {
    const auto in_type = [&]<class Number>(Number) {
        std::array<Number, usual_depth * node_size> usual;
        std::vector<Number> deep(depth_ > usual_depth ? depth_ * node_size : 0);
        Number* stack = deep.empty() ? usual.data() : deep.data();
        for (size_t first = 0; first < out.size(); first += node_size) {
            const Run rows{first, std::min<u64>(node_size, out.size() - first)};
            run(values, rows, stack);
            for (u64 row = 0; row < rows.count; ++row) out[first + row] = static_cast<double>(stack[row]);
        }
    };
    is_wide_ ? in_type(0.0L) : in_type(0.0);
}

Extent Formula::extent(std::span<const Extent> extents) const {
    std::array<Extent, usual_depth> usual;
    std::vector<Extent> deep(depth_ > usual_depth ? depth_ : 0);
    Extent* const stack = deep.empty() ? usual.data() : deep.data();
    size_t size = 0;
    for (const Instruction& instruction : program_) {
        const Operation operation = instruction.operation;
        if (operation == Operation::constant || instruction.has_literal)
            stack[size++] = is_wide_ ? around(instruction.literal) : Extent::of(instruction.literal.nearest);
        if (operation == Operation::constant) continue;
        if (operation == Operation::input) {
            stack[size++] = extents[instruction.input];
        } else if (operation < Operation::add) {
            stack[size - 1] = extent_of_one(operation, instruction.cycle, stack[size - 1]);
        } else {
            --size;
            stack[size - 1] = extent_of_two(operation, stack[size - 1], stack[size]);
        }
        if (is_wide_ && instruction.is_whole) stack[size - 1] = stack[size - 1].for_integers();
    }
    return stack[0];
}

} // namespace h5bat
