#include "h5tools/commands/arguments.hpp"

#include "layout/base/text.hpp"
#include "layout/query/view.hpp"
#include "layout/system/file.hpp"

#include <algorithm>

namespace h5bat::tools {
namespace {

bool takes_numbers(std::string_view option) {
    return option == "--periodic" || option == "--range" ||
           std::ranges::any_of(test_kinds(), [&](const TestKind& kind) {
               return kind.check != nullptr && std::ranges::count(split(kind.flag, ','), option) != 0;
           });
}

/// Whether it is nothing but numbers, commas and brackets, and not also the name of a file.
bool continues_numbers(const std::string& word) {
    std::string items = plain_ascii(word);
    std::ranges::replace_if(
        items, [](char letter) { return std::string_view("()[]").find(letter) != std::string_view::npos; },
        ',');
    const auto fits = [](const std::string& item) { return item.empty() || parse_double(item); };
    return !word.empty() && std::ranges::all_of(split(items, ','), fits) && !is_regular_file(word);
}

} // namespace

std::vector<std::string> as_meant(std::vector<std::string> words) {
    if (words.empty()) return words;
    if (words.front() == "version") words.front() = "--version";
    if (words.front() == "help")
        return words.size() == 1 || words[1] == "help" ? std::vector<std::string>{"--help"}
                                                       : std::vector<std::string>{words[1], "--help"};
    // Each option of `run` has a value, and the first other word starts the program's own arguments.
    const bool runs_program = words.front() == "run";
    std::vector<std::string> meant{words.front()};
    auto word = words.begin() + 1;
    while (word != words.end() && *word != "--" && (!runs_program || word->starts_with('-'))) {
        const std::string option = word->substr(0, word->find('='));
        const bool has_value = option != *word || (!option.starts_with("--") && option.size() > 2);
        meant.push_back(*word++);
        if (!has_value && (runs_program || takes_numbers(option)) && word != words.end())
            meant.push_back(*word++);
        while (takes_numbers(option) && word != words.end() && continues_numbers(*word))
            meant.back() += " " + *word++;
    }
    meant.insert(meant.end(), word, words.end());
    return meant;
}

} // namespace h5bat::tools
