#pragma once

#include "layout/query/formula.hpp"

namespace h5bat {

/// Takes the words, numbers and symbols off the text of an expression.
class Words {
public:
    explicit Words(std::string_view text) : text_(text) {}

    /// Reports a mistake at what comes next, or at some other place.
    [[noreturn]] void reject(std::string_view problem) { reject_at(place(), problem); }
    [[noreturn]] void reject_at(size_t place, std::string_view problem) const;

    /// These two skip blanks first.
    size_t place();
    std::string_view rest() { return text_.substr(place()); }

    void skip(size_t letters) { at_ = place() + letters; }
    bool take(std::string_view symbol);

    /// The letters that can be part of a name, which include dots and slashes.
    std::string_view next_word();

    /// In any case.
    bool take_word(std::string_view word);

    std::optional<std::string_view> take_quoted();

    /// Without a sign. Fails on what only starts like a number.
    std::optional<Literal> take_number();

private:
    std::string_view text_;
    size_t at_ = 0;
};

} // namespace h5bat
