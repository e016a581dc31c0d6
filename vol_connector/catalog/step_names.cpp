#include "vol_connector/catalog/step_names.hpp"

#include "layout/base/error.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/layouts/layout.hpp"

#include <charconv>

namespace h5bat {
namespace {

constexpr const char* decimal_digits = "0123456789";

/// Its runs of letters and its numbers. A minus sign or a point may be part of a number, so those count.
std::vector<std::string> words_of(std::string_view path) {
    std::vector<std::string> words;
    const std::string text = natural_key(lowered(path));
    constexpr const char* marks = " #/_";
    for (size_t at = 0; (at = text.find_first_not_of(marks, at)) != std::string::npos;
         at += words.back().size()) {
        const size_t past_digits = text.find_first_not_of(decimal_digits, at);
        const size_t end = past_digits != at ? past_digits
                                             : std::min(text.find_first_of(marks, at),
                                                        text.find_first_of(decimal_digits, at));
        words.push_back(text.substr(at, end - at));
    }
    return words;
}

} // namespace

std::string natural_key(std::string_view path) {
    std::string key;
    while (!path.empty()) {
        const size_t length = std::min(path.find_first_not_of(decimal_digits), path.size());
        key += length == 0 ? std::string(1, path.front()) : fmt::format("{:0>24}", path.substr(0, length));
        path.remove_prefix(std::max<size_t>(length, 1));
    }
    return key;
}

std::optional<i64> step_number(std::string_view path) {
    const size_t start = path.find_first_of(decimal_digits);
    if (start == std::string::npos) return std::nullopt;
    i64 number = -1;
    std::from_chars(&path[start], std::to_address(path.end()), number);
    return number;
}

std::optional<std::string> step_spelled_like(std::span<const std::string> paths, std::string_view typed) {
    const std::vector<std::string> wanted = words_of(typed);
    std::vector<std::string> alike;
    for (const std::string& path : paths) {
        if (words_of(path) == wanted) alike.push_back(path);
    }
    if (alike.size() > 1) fail(ErrorKind::argument, "\"{}\" could be any of {}", typed, name_some(alike));
    return alike.empty() ? std::nullopt : std::optional(alike.front());
}

std::string name_some(std::span<const std::string> paths) {
    if (paths.size() <= 5) return joined(paths);
    return fmt::format("{}, ..., {}", joined(paths.first(4)), paths.back());
}

std::string species_of(const std::string& path) {
    const size_t number = time_in(path);
    std::string name = last_name(path);
    if (genesis_convention().is_step(path)) return std::string(bunch_species);
    if (h5part_convention().is_step(path) || elegant_convention().is_step(path)) return "particles";
    if (number != std::string::npos && number >= way_to(path).size()) { // as in ions_10, or ions/step_10
        name = way_to(path) != "/" ? last_name(above(path)) : name.substr(0, number - 1);
        name.erase(name.find_last_not_of(" #-._") + 1);
    }
    return name.empty() ? "particles" : name;
}

} // namespace h5bat
