#include "layout/query/words.hpp"

#include "layout/base/text.hpp"

namespace h5bat {
namespace {

bool is_name_letter(char letter) {
    return static_cast<unsigned char>(letter) > ' ' &&
           std::string_view("()<>=!&|\"'`,;+-*").find(letter) == std::string_view::npos;
}

} // namespace

void Words::reject_at(size_t place, std::string_view problem) const {
    constexpr size_t shown = 60;
    const std::string there =
        place < text_.size() ? fmt::format("\"{}\"", text_.substr(place, shown)) : "the end";
    fail(ErrorKind::argument, "at character {} ({}) of \"{}{}\": {}", place + 1, there,
         text_.substr(0, 2 * shown), text_.size() > 2 * shown ? "..." : "", problem);
}

size_t Words::place() {
    return at_ = std::min(text_.size(), text_.find_first_not_of(" \t\r\n", at_));
}

bool Words::take(std::string_view symbol) {
    if (!rest().starts_with(symbol)) return false;
    at_ += symbol.size();
    return true;
}

std::string_view Words::next_word() {
    const std::string_view left = rest();
    return left.substr(0, std::ranges::find_if_not(left, is_name_letter) - left.begin());
}

bool Words::take_word(std::string_view word) {
    if (lowered(next_word()) != word) return false;
    at_ += word.size();
    return true;
}

std::optional<std::string_view> Words::take_quoted() {
    const std::string_view left = rest();
    if (left.empty() || (left[0] != '"' && left[0] != '\'' && left[0] != '`')) return std::nullopt;
    const size_t end = left.find(left[0], 1);
    if (end == std::string_view::npos) reject("this quote is never closed");
    at_ += end + 1;
    return left.substr(1, end - 1);
}

std::optional<Literal> Words::take_number() {
    const std::string_view left = rest();
    const bool numeric = !left.empty() && ((left[0] >= '0' && left[0] <= '9') || left[0] == '.');
    size_t end = 0;
    for (; end < left.size() && left[end] != '/' && left[end] != ']'; ++end) {
        const bool exponent_sign =
            numeric && (left[end] == '-' || left[end] == '+') && (left[end - 1] | 0x20) == 'e';
        if (!is_name_letter(left[end]) && !exponent_sign) break;
    }
    const std::string_view text = left.substr(0, end);
    const std::optional<long double> precise = parse_long_double(text);
    if (!precise && numeric)
        reject(text.find('^') == std::string_view::npos ? "this is not a number" : "a power is written **");
    if (!precise) return std::nullopt;
    at_ += end;
    return Literal{parse_double(text).value_or(static_cast<double>(*precise)), *precise};
}

} // namespace h5bat
