#include "layout/base/text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>

namespace h5bat {
namespace {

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
    constexpr std::string_view blanks = " \t\r\n";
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

std::vector<std::string> split_outside_brackets(std::string_view text) {
    std::vector<std::string> parts;
    size_t start = 0;
    int depth = 0;
    for (size_t at = 0; at < text.size(); ++at) {
        const char letter = text[at];
        const size_t closing =
            letter == '"' || letter == '\'' || letter == '`' ? text.find(letter, at + 1) : at;
        if (closing != std::string_view::npos) at = closing;
        depth += letter == '(' ? 1 : letter == ')' ? -1 : 0;
        if (letter != ',' || depth > 0) continue;
        parts.emplace_back(trimmed(text.substr(start, at - start)));
        start = at + 1;
    }
    parts.emplace_back(trimmed(text.substr(start)));
    return parts;
}

std::string joined(std::span<const std::string> parts, std::string_view separator) {
    std::string text;
    for (const std::string& part : parts) {
        if (&part != parts.data()) text += separator;
        text += part;
    }
    return text;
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

} // namespace h5bat
