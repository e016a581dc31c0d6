#include "layout/query/expression.hpp"

#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/query/words.hpp"

#include <variant>

namespace h5bat {
namespace {

using Kind = Expression::Kind;

struct Function {
    std::string_view name;
    Operation operation;
    size_t least;
    size_t most;
};

/// `divide` is for a path, which a slash would end.
constexpr std::array<Function, 7> functions{{{"sqrt", Operation::square_root, 1, 1},
                                             {"abs", Operation::absolute, 1, 1},
                                             {"log10", Operation::log10, 1, 1},
                                             {"exp", Operation::exp, 1, 1},
                                             {"min", Operation::least, 2, SIZE_MAX},
                                             {"max", Operation::greatest, 2, SIZE_MAX},
                                             {"divide", Operation::divide, 2, 2}}};

Expression negation_of(Expression operand) {
    Expression negation{Kind::negation};
    negation.operands.push_back(std::move(operand));
    return negation;
}

struct Operator {
    Relation relation;
    bool negated = false;

    Operator mirrored() const {
        switch (relation) {
        case Relation::less: return {Relation::greater};
        case Relation::less_or_equal: return {Relation::greater_or_equal};
        case Relation::greater: return {Relation::less};
        case Relation::greater_or_equal: return {Relation::less_or_equal};
        case Relation::equal: break;
        }
        return *this;
    }
};

/// A bracket can open a condition or a number, and only what is inside tells which.
using Parsed = std::variant<Expression, Formula>;

class Parser {
public:
    /// Without `names`, any name will do.
    Parser(std::string_view text, const std::vector<NamedComponent>* names) : words_(text), names_(names) {
        if (text.size() > max_expression_length) {
            fail(ErrorKind::argument, "it has {} characters, and the limit is {}", text.size(),
                 max_expression_length);
        }
    }

    Expression whole_condition() {
        Expression expression = as_condition(list(Kind::any_of, 0));
        if (!words_.rest().empty()) words_.reject("expected \"and\", \"or\" or the end");
        return expression;
    }

    Formula whole_quantity() {
        Formula formula = as_number(sum(0));
        if (!words_.rest().empty()) words_.reject("expected one of + - * / ** or the end");
        return formula;
    }

private:
    Expression as_condition(Parsed parsed) {
        if (parsed.index() != 0) words_.reject("expected one of < <= > >= == != in");
        return std::get<Expression>(std::move(parsed));
    }

    Formula as_number(Parsed parsed) {
        if (parsed.index() == 0) words_.reject("expected a number before this, and not a condition");
        return std::get<Formula>(std::move(parsed));
    }

    void expect_shallow(size_t depth) {
        if (depth > max_expression_depth)
            words_.reject(fmt::format("it nests deeper than {} levels", max_expression_depth));
    }

    Parsed list(Kind kind, size_t depth) {
        const bool is_or = kind == Kind::any_of;
        Expression all{kind};
        for (;;) {
            Parsed operand = is_or ? list(Kind::all_of, depth) : factor(depth);
            if (operand.index() != 0 && all.operands.empty()) return operand;
            all.operands.push_back(as_condition(std::move(operand)));
            if (!words_.take_word(is_or ? "or" : "and") && !words_.take(is_or ? "||" : "&&")) break;
        }
        return all.operands.size() == 1 ? std::move(all.operands.front()) : std::move(all);
    }

    Parsed factor(size_t depth) {
        expect_shallow(depth);
        if (words_.take_word("not") || words_.take("!")) return negation_of(as_condition(factor(depth + 1)));
        const size_t start = words_.place();
        Parsed first = sum(depth);
        if (first.index() == 0) return first;
        Formula left = std::get<Formula>(std::move(first));
        if (words_.take_word("in")) return membership(std::move(left), start, depth);
        if (words_.take_word("not")) {
            if (!words_.take_word("in")) words_.reject("expected \"in\"");
            return negation_of(membership(std::move(left), start, depth));
        }
        Expression chain;
        while (const std::optional<Operator> op = take_operator()) {
            needs_column_ = left.as_constant().has_value();
            Formula right = as_number(sum(depth));
            chain.operands.push_back(comparison(std::exchange(left, right), *op, right, start));
        }
        if (chain.operands.empty()) return left;
        return chain.operands.size() == 1 ? std::move(chain.operands.front()) : std::move(chain);
    }

    Expression comparison(Formula left, Operator op, Formula right, size_t start) {
        if (left.as_constant()) {
            if (right.as_constant()) words_.reject_at(start, "expected the name of a column on one side");
            std::swap(left, right);
            op = op.mirrored();
        }
        Expression test{Kind::comparison, {}, {std::move(left), std::move(right)}, op.relation};
        return op.negated ? negation_of(std::move(test)) : test;
    }

    Expression membership(Formula subject, size_t start, size_t depth) {
        if (!subject.as_input()) words_.reject_at(start, "expected the name of a column before \"in\"");
        const std::string_view closing = words_.take("[") ? "]" : ")";
        if (closing == ")" && !words_.take("(")) words_.reject("expected a list, as in (3, 17, 42)");
        Expression test{Kind::membership, {}, {std::move(subject)}};
        while (!words_.take(closing)) {
            const size_t place = words_.place();
            if (!test.sides.emplace_back(as_number(sum(depth + 1))).as_constant())
                words_.reject_at(place, "expected a number");
            if (!words_.take(",") && !words_.rest().starts_with(closing))
                words_.reject(fmt::format("expected \",\" or \"{}\"", closing));
        }
        return test;
    }

    std::optional<Operator> take_operator() {
        if (words_.take("<=")) return Operator{Relation::less_or_equal};
        if (words_.take(">=")) return Operator{Relation::greater_or_equal};
        if (words_.take("!=") || words_.take("<>")) return Operator{Relation::equal, true};
        if (words_.take("==") || words_.take("=")) return Operator{Relation::equal};
        if (words_.take("<")) return Operator{Relation::less};
        if (words_.take(">")) return Operator{Relation::greater};
        return std::nullopt;
    }

    Parsed sum(size_t depth) {
        Parsed total = product(depth);
        while (words_.rest().starts_with('+') || words_.rest().starts_with('-')) {
            Formula left = as_number(std::move(total));
            const Operation operation = words_.rest()[0] == '+' ? Operation::add : Operation::subtract;
            words_.skip(1);
            total = Formula(operation, std::move(left), as_number(product(depth)));
        }
        return total;
    }

    Parsed product(size_t depth) {
        Parsed total = with_sign(depth);
        while (words_.rest().starts_with('*') || words_.rest().starts_with('/')) {
            Formula left = as_number(std::move(total));
            const Operation operation = words_.rest()[0] == '*' ? Operation::multiply : Operation::divide;
            words_.skip(1);
            total = Formula(operation, std::move(left), as_number(with_sign(depth)));
        }
        return total;
    }

    Parsed with_sign(size_t depth) {
        bool is_negative = false;
        for (; words_.rest().starts_with('+') || words_.rest().starts_with('-'); words_.skip(1))
            is_negative = is_negative != (words_.rest()[0] == '-');
        Parsed value = primary(depth);
        if (words_.rest().starts_with("**")) {
            Formula base = as_number(std::move(value));
            words_.skip(2);
            expect_shallow(depth + 1);
            value = Formula(Operation::power, std::move(base), as_number(with_sign(depth + 1)));
        }
        return is_negative ? Formula(Operation::negate, as_number(std::move(value))) : std::move(value);
    }

    Parsed primary(size_t depth) {
        const bool needs_column = std::exchange(needs_column_, false);
        const size_t start = words_.place();
        if (words_.take("(")) {
            Parsed inner = list(Kind::any_of, depth + 1);
            if (inner.index() != 0 && !words_.rest().starts_with(')')) as_condition(inner);
            if (!words_.take(")")) words_.reject("expected \")\"");
            return inner;
        }
        if (const std::optional<std::string_view> quoted = words_.take_quoted()) {
            if (const std::optional<Input> source = input_named(*quoted)) return Formula(*source);
            reject_name(*quoted, start);
        }
        const std::string_view word = words_.next_word();
        if (word.empty()) words_.reject("expected a number or the name of a column");
        const bool is_digit = word[0] >= '0' && word[0] <= '9';
        // A column may be called "inf" or ".5", but only the other side of a number can then be that column.
        const bool may_be_number = word[0] == '.' || parse_long_double(word).has_value();
        if (!is_digit && (needs_column || !may_be_number)) {
            if (const std::optional<Input> source = take_column(word)) return Formula(*source);
        }
        if (const std::optional<Literal> number = words_.take_number()) return Formula(*number);
        words_.skip(word.size());
        if (!words_.take("(")) reject_name(word, start);
        return call(word, start, depth + 1);
    }

    std::optional<Input> input_named(std::string_view name) const {
        if (names_ == nullptr) return Input{};
        const NamedComponent* found = find_component(*names_, name);
        return found != nullptr ? std::optional(Input{found->column, found->component}) : std::nullopt;
    }

    /// The longest name that `word` is, or starts with before a slash.
    std::optional<Input> take_column(std::string_view word) {
        for (size_t end = word.size(); end != 0; end = above(word.substr(0, end)).size()) {
            const std::string_view after = trimmed(words_.rest().substr(end));
            const bool divides = word[end - 1] == '/' && !after.empty() && after.find_first_of("<>=!)") != 0;
            if (after.starts_with('(') || divides) continue;
            if (const std::optional<Input> source = input_named(word.substr(0, end))) {
                words_.skip(end);
                return source;
            }
        }
        return std::nullopt;
    }

    [[noreturn]] void reject_name(std::string_view name, size_t start) const {
        const bool has_caret = name.find('^') != std::string_view::npos;
        words_.reject_at(start, fmt::format("there is no column \"{}\"{}", name,
                                            has_caret ? ", and a power is written **" : ""));
    }

    /// After its opening bracket.
    Formula call(std::string_view name, size_t start, size_t depth) {
        expect_shallow(depth);
        const auto* function = std::ranges::find(functions, lowered(name), &Function::name);
        if (function == functions.end()) {
            words_.reject_at(start, fmt::format("there is no function \"{}\"; the functions are sqrt, abs, "
                                                "log10, exp, min, max and divide",
                                                name));
        }
        Formula result = as_number(sum(depth));
        size_t count = 1;
        for (; count < function->most && words_.take(","); ++count)
            result = {function->operation, std::move(result), as_number(sum(depth))};
        if (count < function->least)
            words_.reject(fmt::format("expected \",\", as {} takes two numbers", name));
        if (!words_.take(")")) words_.reject("expected \")\"");
        return function->most == 1 ? Formula(function->operation, std::move(result)) : result;
    }

    Words words_;
    const std::vector<NamedComponent>* names_;
    bool needs_column_ = false; ///< What comes next is compared with a constant.
};

} // namespace

void check_syntax(std::string_view condition) {
    Parser(condition, nullptr).whole_condition();
}

Expression parse_condition(std::string_view text, const std::vector<NamedComponent>& names) {
    return Parser(text, &names).whole_condition();
}

Formula parse_quantity(std::string_view text, const std::vector<NamedComponent>& names) {
    if (const NamedComponent* found = find_component(names, text))
        return Formula(Input{found->column, found->component});
    try {
        return Parser(plain_ascii(text), &names).whole_quantity();
    } catch (const Error& error) {
        fail(error.kind(), "{}; {}", error.what(), valid_columns(names));
    }
}

} // namespace h5bat
