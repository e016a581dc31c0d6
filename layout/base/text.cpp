#include "layout/base/text.hpp"

#include "layout/base/error.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <fmt/ranges.h>
#include <numeric>

namespace h5bat {
namespace {

constexpr std::string_view blanks = " \t\r\n";
constexpr std::string_view quotes = "`\"'";

/// Where the quotes close that open at `at`, or `at` if none do.
size_t past_quotes(std::string_view text, size_t at) {
    constexpr std::string_view before_names = " \t\r\n=,;:([<>!&|+-*/";
    const bool opens = quotes.find(text[at]) != std::string_view::npos &&
                       (at == 0 || before_names.find(text[at - 1]) != std::string_view::npos);
    const size_t closing = opens ? text.find(text[at], at + 1) : at;
    return closing == std::string_view::npos ? at : closing;
}

std::vector<std::string> split_unprotected(std::string_view text, char separator, bool brackets_protect) {
    std::vector<std::string> parts;
    size_t start = 0;
    int depth = 0;
    for (size_t at = 0; at < text.size(); at = past_quotes(text, at) + 1) {
        if (brackets_protect) depth += text[at] == '(' ? 1 : text[at] == ')' ? -1 : 0;
        if (text[at] != separator || depth > 0) continue;
        parts.emplace_back(trimmed(text.substr(start, at - start)));
        start = at + 1;
    }
    parts.emplace_back(trimmed(text.substr(start)));
    return parts;
}

size_t edit_distance(std::string_view a, std::string_view b) {
    std::vector<size_t> row(b.size() + 1);
    std::iota(row.begin(), row.end(), size_t{0});
    for (const char letter : a) {
        size_t diagonal = row[0]++;
        for (size_t at = 0; at < b.size(); ++at) {
            const size_t replaced = diagonal + (letter == b[at] ? 0 : 1);
            diagonal = row[at + 1];
            row[at + 1] = std::min({replaced, diagonal + 1, row[at] + 1});
        }
    }
    return row.back();
}

template <class Number>
std::optional<Number> parse_number(std::string_view text) {
    if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
    Number value{};
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc{} || end != text.data() + text.size() || std::isnan(value)) return std::nullopt;
    return value;
}

} // namespace

std::string lowered(std::string_view text) {
    std::string lower(text);
    for (char& letter : lower) {
        if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
    }
    return lower;
}

std::string_view trimmed(std::string_view text) {
    const size_t first = text.find_first_not_of(blanks);
    if (first == std::string_view::npos) return {};
    return text.substr(first, text.find_last_not_of(blanks) + 1 - first);
}

std::vector<std::string> split(std::string_view text, char separator) {
    std::vector<std::string> parts;
    for (;;) {
        const size_t end = text.find(separator);
        parts.emplace_back(trimmed(text.substr(0, end)));
        if (end == std::string_view::npos) return parts;
        text.remove_prefix(end + 1);
    }
}

std::vector<std::string> split_outside_quotes(std::string_view text, char separator) {
    return split_unprotected(text, separator, false);
}

std::vector<std::string> split_outside_brackets(std::string_view text) {
    return split_unprotected(text, ',', true);
}

std::vector<std::string> split_numbers(std::string_view text) {
    std::vector<std::string> items;
    std::vector<size_t> after_blanks;
    for (const std::string& part : split(text, ',')) {
        std::string_view rest = part;
        for (size_t end = 0; (end = rest.find_first_of(blanks)) != std::string_view::npos;) {
            items.emplace_back(rest.substr(0, end));
            after_blanks.push_back(items.size());
            rest = trimmed(rest.substr(end));
            if (rest.size() >= 3 && rest[0] == '0' && rest.find_first_not_of("0123456789") >= 3)
                fail(ErrorKind::argument, "write \"{}\" without blanks between the thousands", part);
        }
        items.emplace_back(rest);
    }
    // A point, and then another or a radius, is the one mixture that has no second reading.
    if (!after_blanks.empty() && after_blanks.size() + 1 != items.size() &&
        after_blanks != std::vector<size_t>{3})
        fail(ErrorKind::argument,
             "separate all of \"{}\" with either commas or blanks, and write decimals with a point", text);
    return items;
}

std::string_view unquoted_name(std::string_view name) {
    const bool is_quoted = name.size() >= 2 && past_quotes(name, 0) == name.size() - 1;
    return is_quoted ? name.substr(1, name.size() - 2) : name;
}

std::string quoted_name(std::string_view name) {
    const size_t unused = quotes.find_first_not_of(name);
    const bool is_plain = name.find_first_of(",;") == std::string_view::npos && name == trimmed(name) &&
                          name.find_first_of(quotes) != 0;
    return is_plain || unused == std::string_view::npos ? std::string(name)
                                                        : fmt::format("{0}{1}{0}", quotes[unused], name);
}

std::vector<std::string> split_names(std::string_view text) {
    std::vector<std::string> names;
    for (const std::string& item : split_outside_quotes(text, ',')) names.emplace_back(unquoted_name(item));
    return names;
}

std::string joined(std::span<const std::string> parts, std::string_view separator) {
    return fmt::format("{}", fmt::join(parts, separator));
}

std::string plain_ascii(std::string_view text) {
    constexpr std::pair<std::string_view, std::string_view> replacements[] = {
        {"\u00a0", " "},  {"\u202f", " "},  {"\u2009", " "},  {"\ufeff", ""},   {"\u200b", ""},
        {"\u2212", "-"},  {"\u2013", "-"},  {"\u2264", "<="}, {"\u2265", ">="}, {"\u2260", "!="},
        {"\u201c", "\""}, {"\u201d", "\""}, {"\u2018", "'"},  {"\u2019", "'"}};
    std::string plain;
    while (!text.empty()) {
        const auto* match = std::find_if(std::begin(replacements), std::end(replacements),
                                         [&](const auto& entry) { return text.starts_with(entry.first); });
        const bool replaced = match != std::end(replacements);
        plain += replaced ? match->second : text.substr(0, 1);
        text.remove_prefix(replaced ? match->first.size() : 1);
    }
    return plain;
}

std::string nearest(std::string_view word, std::span<const std::string> candidates) {
    const std::string wanted = lowered(word);
    std::string best;
    size_t least = SIZE_MAX;
    for (const std::string& candidate : candidates) {
        const size_t distance = edit_distance(wanted, lowered(candidate));
        if (distance >= least) continue;
        least = distance;
        best = candidate;
    }
    return best;
}

std::optional<double> parse_double(std::string_view text) {
    return parse_number<double>(text);
}

std::optional<long double> parse_long_double(std::string_view text) {
    return parse_number<long double>(text);
}

std::string hex_id(u64 value) {
    return fmt::format("{:016x}", value);
}

bool is_hex_id(std::string_view text) {
    return text.size() == 16 && text.find_first_not_of("0123456789abcdef") == std::string_view::npos;
}

std::string byte_size(u64 bytes) {
    constexpr const char* units[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    auto size = static_cast<double>(bytes);
    size_t unit = 0;
    for (; size >= 999.5; ++unit) size /= kib;
    return fmt::format("{:.3g} {}", size, units[unit]);
}

std::string shell_word(std::string_view text) {
    constexpr std::string_view plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./";
    if (!text.empty() && text.find_first_not_of(plain) == std::string_view::npos) return std::string(text);
    std::string word = "'";
    for (const char letter : text) word += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
    return word + "'";
}

} // namespace h5bat
