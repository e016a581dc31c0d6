#include "layout/query/expression.hpp"

#include "layout/base/error.hpp"
#include "layout/base/text.hpp"

#include <algorithm>

namespace h5bat {
namespace {

using Kind = Expression::Kind;

bool is_digit(char letter) {
    return letter >= '0' && letter <= '9';
}

bool is_name_letter(char letter) {
    return static_cast<unsigned char>(letter) > ' ' &&
           std::string_view("()<>=!&|\"'`,;+-*").find(letter) == std::string_view::npos;
}

Expression negated(Expression operand) {
    Expression negation;
    negation.kind = Kind::negation;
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

class Parser {
public:
    explicit Parser(std::string_view text) : text_(text) {}

    Expression whole() {
        Expression expression = list(Kind::any_of, 0);
        if (!rest().empty()) reject("expected \"and\", \"or\" or the end");
        return expression;
    }

private:
    [[noreturn]] void reject(std::string_view problem) {
        rest();
        reject_expression(text_, at_, problem);
    }

    /// Skips blanks, and returns what is left.
    std::string_view rest() {
        at_ = std::min(text_.size(), text_.find_first_not_of(" \t\r\n", at_));
        return text_.substr(at_);
    }

    bool take(std::string_view symbol) {
        if (!rest().starts_with(symbol)) return false;
        at_ += symbol.size();
        return true;
    }

    std::string_view next_word() {
        const std::string_view left = rest();
        return left.substr(0, std::find_if_not(left.begin(), left.end(), is_name_letter) - left.begin());
    }

    bool take_word(std::string_view word) {
        if (lowered(next_word()) != word) return false;
        at_ += word.size();
        return true;
    }

    Expression list(Kind kind, size_t depth) {
        Expression all;
        all.kind = kind;
        const bool is_or = kind == Kind::any_of;
        do {
            all.operands.push_back(is_or ? list(Kind::all_of, depth) : factor(depth));
        } while (take_word(is_or ? "or" : "and") || take(is_or ? "||" : "&&"));
        return all.operands.size() == 1 ? std::move(all.operands.front()) : std::move(all);
    }

    Expression factor(size_t depth) {
        if (depth > max_expression_depth)
            reject(fmt::format("it nests deeper than {} levels", max_expression_depth));
        if (take_word("not") || take("!")) return negated(factor(depth + 1));
        if (!take("(")) return comparison();
        Expression inner = list(Kind::any_of, depth + 1);
        if (!take(")")) reject("expected \")\"");
        return inner;
    }

    Expression comparison() {
        const std::optional<Literal> leading = take_number();
        const Operator before = leading ? expect_operator() : Operator{Relation::equal};
        Expression subject;
        subject.kind = Kind::comparison;
        rest();
        subject.position = at_;
        subject.name = expect_name();
        const auto compared = [&](Operator op, Literal literal) {
            Expression test = subject;
            test.relation = op.relation;
            test.literal = literal;
            return op.negated ? negated(std::move(test)) : test;
        };
        const std::optional<Operator> after = leading ? take_operator() : expect_operator();
        Expression both;
        if (leading) both.operands.push_back(compared(before.mirrored(), *leading));
        if (after) {
            const std::optional<Literal> trailing = take_number();
            if (!trailing) reject("expected a number");
            both.operands.push_back(compared(*after, *trailing));
        }
        return both.operands.size() == 1 ? std::move(both.operands.front()) : std::move(both);
    }

    std::optional<Operator> take_operator() {
        if (take("<=")) return Operator{Relation::less_or_equal};
        if (take(">=")) return Operator{Relation::greater_or_equal};
        if (take("!=") || take("<>")) return Operator{Relation::equal, true};
        if (take("==") || take("=")) return Operator{Relation::equal};
        if (take("<")) return Operator{Relation::less};
        if (take(">")) return Operator{Relation::greater};
        return std::nullopt;
    }

    Operator expect_operator() {
        const std::optional<Operator> found = take_operator();
        if (!found) reject("expected one of < <= > >= == !=");
        return *found;
    }

    std::string expect_name() {
        const std::string_view left = rest();
        if (!left.empty() && (left[0] == '"' || left[0] == '\'' || left[0] == '`')) {
            const size_t end = left.find(left[0], 1);
            if (end == std::string_view::npos) reject("this quote is never closed");
            at_ += end + 1;
            return std::string(left.substr(1, end - 1));
        }
        const std::string_view name = next_word();
        if (name.empty() || is_digit(name.front())) reject("expected the name of a column");
        at_ += name.size();
        return std::string(name);
    }

    std::optional<Literal> take_number() {
        const std::string_view left = rest();
        size_t end = left.starts_with('-') || left.starts_with('+') ? 1 : 0;
        const bool numeric = end < left.size() && (is_digit(left[end]) || left[end] == '.');
        for (; end < left.size(); ++end) {
            const bool exponent_sign =
                numeric && (left[end] == '-' || left[end] == '+') && (left[end - 1] | 0x20) == 'e';
            if (!is_name_letter(left[end]) && !exponent_sign) break;
        }
        const std::optional<long double> precise = parse_long_double(left.substr(0, end));
        if (!precise && numeric) reject("this is not a number");
        if (!precise) return std::nullopt;
        at_ += end;
        return Literal{parse_double(left.substr(0, end)).value_or(static_cast<double>(*precise)), *precise};
    }

    std::string_view text_;
    size_t at_ = 0;
};

} // namespace

Expression parse_expression(std::string_view text) {
    if (text.size() > max_expression_length) {
        fail(ErrorKind::argument, "where: it has {} characters, and the limit is {}", text.size(),
             max_expression_length);
    }
    return Parser(text).whole();
}

void reject_expression(std::string_view text, size_t position, std::string_view problem) {
    constexpr size_t shown = 60;
    const std::string place =
        position < text.size() ? fmt::format("\"{}\"", text.substr(position, shown)) : "the end";
    fail(ErrorKind::argument, "where: at character {} ({}) of \"{}{}\": {}", position + 1, place,
         text.substr(0, 2 * shown), text.size() > 2 * shown ? "..." : "", problem);
}

} // namespace h5bat
