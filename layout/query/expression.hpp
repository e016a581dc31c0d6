/// The `where` language:
///
///     expression := term { ("or" | "||") term }
///     term       := factor { ("and" | "&&") factor }
///     factor     := ("not" | "!") factor | "(" expression ")" | comparison
///     comparison := name op number | number op name [ op number ]
///     op         := "<" | "<=" | ">" | ">=" | "==" | "=" | "!="
///
/// A name with unusual characters goes in quotes.
#pragma once

#include "layout/base/types.hpp"

namespace h5bat {

constexpr size_t max_expression_length = 4096;
constexpr size_t max_expression_depth = 64;

enum class Relation : u8 { less, less_or_equal, greater, greater_or_equal, equal };

/// A number as typed. The long form holds every 64-bit integer exactly.
struct Literal {
    double nearest = 0;
    long double precise = 0;
};

struct Expression {
    enum class Kind : u8 { all_of, any_of, negation, comparison };

    Kind kind = Kind::all_of;
    std::vector<Expression> operands;

    // A comparison: name, relation, literal.
    std::string name;
    size_t position = 0; ///< Of the name in the text, from 0.
    Relation relation = Relation::equal;
    Literal literal;
};

/// Fails with the place of the first mistake.
Expression parse_expression(std::string_view text);

/// Reports a mistake in `text`, and where it is.
[[noreturn]] void reject_expression(std::string_view text, size_t position, std::string_view problem);

} // namespace h5bat
