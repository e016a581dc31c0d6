/// From the words of a command line to a request, and to the step that it asks about.

#include "h5tools/commands/commands.hpp"
#include "h5tools/common/id_file.hpp"
#include "h5tools/common/spelling.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/pair/owner.hpp"
#include "layout/base/text.hpp"
#include "layout/query/view.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/main_file/neighbours.hpp"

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

namespace {

bool names_data(const std::string& word) {
    if (!is_regular_file(word)) return as_data_path(word).has_value();
    const File file(word, File::Mode::read);
    return has_hdf5_signature(file, file.size());
}

} // namespace

Request with_main_file(Request request, bool takes_step) {
    // A shell has put the files of a glob before a histogram's quantities.
    while (request.quantities.size() > 1 && names_data(request.quantities.front())) {
        request.files.push_back(request.quantities.front());
        request.quantities.erase(request.quantities.begin());
    }
    if (takes_step && !request.file.empty()) request.files.insert(request.files.begin(), request.file);
    if (takes_step && request.files.size() > 1) request.files = main_files_among(request.files);
    if (takes_step) request.file = request.files.front();
    const std::optional<DataPath> inside = as_data_path(request.file);
    if (!inside) return request;
    const std::string given = std::exchange(request.file, inside->main_file());
    const bool chooses_step = takes_step && request.step.empty() && !inside->step.empty();
    if (takes_step) request.files = {request.file};
    if (chooses_step) request.step = inside->step_in(request.file);
    warn(fmt::format("taking {} to mean {}{}", given, chooses_step ? "all of " + request.step + " in " : "",
                     request.file));
    return request;
}

Request as_spelled_in(std::span<const Step> steps, Request request) {
    Spelling spelling(steps);
    std::vector<std::string> settings = split_outside_quotes(request.view, ';');
    for (std::string& setting : settings) {
        const std::string key = setting.substr(0, setting.find('=') + 1);
        const std::string value = setting.substr(key.size());
        if (key == "where=") setting.replace(key.size(), value.size(), spelling.of_condition(value));
        if (key == "species=") setting.replace(key.size(), value.size(), spelling.of_species(value));
    }
    request.view = joined(settings, ";");
    request.columns = spelling.of_columns(request.columns);
    request.id_column = spelling.of_column(request.id_column);
    for (std::string* text : {&request.axes, &request.colour, &request.weight})
        *text = spelling.of_quantities(*text);
    for (std::string& text : request.quantities) text = spelling.of_quantities(text);
    return request;
}

View view_of(const Request& request) {
    View view = with_view({}, request.view).view;
    if (!request.id_file.empty()) view.ids = read_ids(request.id_file, request.id_column);
    return view;
}

Question::Question(const Request& typed)
    : data(open_data(typed.files, typed.one_file)), step(step_asked_for(data, typed.species, typed.step)),
      request(as_spelled_in({&step, 1}, typed)), view(view_of(request)) {}

void Question::expect_free_output() {
    if (!request.id_file.empty()) request.output.expect_free(request.id_file);
    for (const std::string& file : step.files) request.output.expect_free(file);
    for (const Snapshot& snapshot : data.snapshots()) request.output.expect_free(snapshot.path());
}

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
