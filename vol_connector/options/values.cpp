#include "vol_connector/options/values.hpp"

#include "layout/base/text.hpp"

#include <cmath>

namespace h5bat {
namespace {

/// A number with an optional percent sign, and whether it had one.
std::pair<double, bool> parse_amount(std::string_view text) {
    const bool percent = text.ends_with('%');
    const std::optional<double> number =
        parse_double(trimmed(text.substr(0, text.size() - (percent ? 1 : 0))));
    if (!number) {
        const bool has_comma = text.find(',') != std::string_view::npos;
        fail(ErrorKind::argument, "\"{}\" is not a number{}", text,
             has_comma ? "; write decimals with a point" : "");
    }
    return {percent ? *number / 100 : *number, percent};
}

} // namespace

size_t parse_choice(std::string_view text, std::string_view choices) {
    const std::vector<std::string> valid = split(choices, ',');
    const auto found = std::find(valid.begin(), valid.end(), lowered(text));
    if (found != valid.end()) return found - valid.begin();
    fail(ErrorKind::argument, "\"{}\" is not one of {}; did you mean \"{}\"?", text, choices,
         nearest(text, valid));
}

bool parse_switch(std::string_view text) {
    return parse_choice(text, "off, on") == 1;
}

u64 parse_size(std::string_view text) {
    const std::string lower = lowered(text);
    if (lower == "auto") return 0;
    const size_t digits = lower.find_last_of("0123456789.") + 1;
    const std::optional<double> number = parse_double(std::string_view(lower).substr(0, digits));
    if (!number)
        fail(ErrorKind::argument, "\"{}\" is not a size; give auto, or bytes as in 500000, 8MB or 8MiB",
             text);
    const std::string_view unit = trimmed(std::string_view(lower).substr(digits));
    // Bare prefixes are binary, as they are for ulimit, dd and Lustre.
    const size_t choice =
        unit.empty() ? 0 : parse_choice(unit, "b, kib, mib, gib, tib, k, m, g, t, kb, mb, gb, tb");
    const double scale =
        choice == 0 ? 1 : std::pow(choice > 8 ? 1000 : 1024, static_cast<double>((choice - 1) % 4 + 1));
    const double bytes = *number * scale;
    if (!(bytes >= 1 && bytes <= 0x1p60))
        fail(ErrorKind::argument, "\"{}\" is not between 1 byte and 1 EiB", text);
    return static_cast<u64>(bytes);
}

u64 parse_subfile_size(std::string_view text) {
    const u64 size = parse_size(text);
    if (size != 0 && size < 1000)
        fail(ErrorKind::argument,
             "\"{}\" is under 1 kB, and a subfile's own records take more; give a unit, as in 8MiB", text);
    return size;
}

u32 parse_count(std::string_view text, u32 most) {
    const std::optional<double> number = parse_double(text);
    if (!number || *number < 1 || *number > most || *number != std::floor(*number)) {
        fail(ErrorKind::argument, "\"{}\" is not a whole number from 1 to {}", text, most);
    }
    return static_cast<u32>(*number);
}

double parse_real(std::string_view text, double least, double most) {
    const double number = parse_amount(text).first;
    if (number < least || number > most)
        fail(ErrorKind::argument, "{} is not between {} and {}", text, least, most);
    return number;
}

double parse_share(std::string_view text) {
    return parse_real(text, 0, 1);
}

std::vector<double> parse_numbers(std::string_view text) {
    if (text.size() > 1 &&
        ((text.front() == '(' && text.back() == ')') || (text.front() == '[' && text.back() == ']'))) {
        text = text.substr(1, text.size() - 2);
    }
    std::vector<double> numbers;
    for (const std::string& part : split_numbers(text)) {
        const std::optional<double> number = parse_double(part);
        if (!number)
            fail(ErrorKind::argument, "its number {}, \"{}\", is not a number", numbers.size() + 1, part);
        numbers.push_back(*number);
    }
    return numbers;
}

Test parse_test(const std::string& key, std::string_view text) {
    Test test{key};
    if (kind_of(test).check == nullptr) test.text = text;
    if (kind_of(test).check != nullptr) test.numbers = parse_numbers(text);
    return test;
}

Period parse_period(std::string_view text) {
    const std::string word = lowered(text);
    if (word == "off") return {};
    if (word == "auto" || word == "on") return {true, {}};
    return Period::from_lengths(parse_numbers(text));
}

std::vector<ErrorBound> parse_error_bounds(std::string_view text) {
    std::vector<ErrorBound> bounds;
    if (lowered(text) == "none") return bounds;
    for (const std::string_view part : split_outside_quotes(text, ',')) {
        const size_t colon = part.rfind(':');
        const std::string column(
            colon == std::string_view::npos ? "" : unquoted_name(trimmed(part.substr(0, colon))));
        constexpr std::string_view suffix = "pointwise";
        std::string_view amount = trimmed(part.substr(colon + 1));
        const bool is_pointwise = lowered(amount).ends_with(suffix);
        if (is_pointwise) amount = trimmed(amount.substr(0, amount.size() - suffix.size()));
        if (trimmed(amount.substr(0, amount.size() - (amount.ends_with('%') ? 1 : 0))).find_first_of("% ") !=
            std::string_view::npos)
            fail(ErrorKind::argument,
                 "\"{}\" is not a bound; for a share of each value, write it as in \"0.1% pointwise\"", part);
        const auto [value, is_share] = parse_amount(amount);
        if (is_pointwise && value >= 1)
            fail(ErrorKind::argument, "the pointwise bound \"{}\" is not below 100%", part);
        if (value < 0 || std::isinf(value))
            fail(ErrorKind::argument, "the bound \"{}\" is negative or infinite", part);
        if (std::any_of(bounds.begin(), bounds.end(),
                        [&](const ErrorBound& other) { return other.column == column; })) {
            fail(ErrorKind::argument, "it has two bounds for {}",
                 column.empty() ? "every column; write decimals with a point" : column);
        }
        bounds.push_back({column, value,
                          is_pointwise ? BoundKind::pointwise
                          : is_share   ? BoundKind::of_range
                                       : BoundKind::absolute});
    }
    return bounds;
}

} // namespace h5bat
