/// Mends the case of the names that a person has typed. Only the command does so, since it can say what it
/// took and can see every step. To the connector, T in a step that has only t stays an error.
#pragma once

#include "h5tools/common/data_set.hpp"

#include <set>

namespace h5bat::tools {

/// A name changes only if no step has it as it was typed. If several could be meant, that is an error. Any
/// other mistake is left for the query to report.
class Spelling {
public:
    explicit Spelling(std::span<const Step> steps) : steps_(steps) {}

    std::string of_column(const std::string& name);
    std::string of_condition(const std::string& text);

    /// These take lists.
    std::string of_columns(const std::string& list);
    std::string of_quantities(const std::string& list);
    std::string of_species(const std::string& list);

private:
    /// Those of all the steps, with their components.
    const std::set<std::string>& columns();

    std::optional<std::string> column_meant_by(std::string_view typed, bool in_any_case);
    std::string of_expression(std::string text);

    /// Mends the longest name that `word` is, or starts with before a slash. Returns the length of that.
    size_t mend_start(std::span<char> word);

    void tell(std::string_view typed, std::string_view name);

    std::span<const Step> steps_;
    std::optional<std::set<std::string>> columns_;
    std::set<std::string> told_;
};

} // namespace h5bat::tools
