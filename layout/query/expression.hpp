/// The `where` language:
///
///     condition  := term { ("or" | "||") term }
///     term       := factor { ("and" | "&&") factor }
///     factor     := ("not" | "!") factor | "(" condition ")" | comparison
///     comparison := sum op sum { op sum } | name [ "not" ] "in" "(" [ sum { "," sum } [ "," ] ] ")"
///     op         := "<" | "<=" | ">" | ">=" | "==" | "=" | "!=" | "<>"
///     sum        := product { ("+" | "-") product }
///     product    := signed { ("*" | "/") signed }
///     signed     := ("+" | "-") signed | primary [ "**" signed ]
///     primary    := number | name | function "(" sum { "," sum } ")" | "(" sum ")"
///
/// A name with unusual characters goes in quotes. A slash is part of a name wherever that makes the name of a
/// column, so what an expression means depends on the step.
#pragma once

#include "layout/query/formula.hpp"
#include "layout/query/names.hpp"

namespace h5bat {

constexpr size_t max_expression_length = 4096;
constexpr size_t max_expression_depth = 64;

enum class Relation : u8 { less, less_or_equal, greater, greater_or_equal, equal };

struct Expression {
    enum class Kind : u8 { all_of, any_of, negation, comparison, membership };

    Kind kind = Kind::all_of;
    std::vector<Expression> operands;

    /// Two for a comparison, of which the first is no constant. A membership has a column, and then
    /// constants.
    std::vector<Formula> sides;
    Relation relation = Relation::equal;
};

/// Each fails with the place of the first mistake. The first passes whatever some step's columns could make
/// valid.
void check_syntax(std::string_view condition);
Expression parse_condition(std::string_view text, const std::vector<NamedComponent>& names);

/// A `sum`, or just the name of a component, however unusual.
Formula parse_quantity(std::string_view text, const std::vector<NamedComponent>& names);

} // namespace h5bat
