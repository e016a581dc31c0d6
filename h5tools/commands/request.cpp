#include "h5tools/commands/commands.hpp"
#include "h5tools/common/id_file.hpp"
#include "h5tools/common/spelling.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/pair/owner.hpp"
#include "layout/base/text.hpp"

namespace h5bat::tools {

Request with_main_file(Request request, bool takes_step) {
    const std::optional<DataPath> inside = as_data_path(request.file);
    if (!inside) return request;
    const std::string given = std::exchange(request.file, inside->main_file());
    const bool chooses_step = takes_step && request.step.empty() && !inside->step.empty();
    if (chooses_step) request.step = inside->step_in(request.file);
    warn(fmt::format("taking {} to mean {}{}", given, chooses_step ? "all of " + request.step + " in " : "",
                     request.file));
    return request;
}

Request as_spelled_in(std::span<const JoinedStep> steps, Request request) {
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

void expect_free(const Request& request, const JoinedStep& step) {
    request.output.expect_free(request.file);
    if (!request.id_file.empty()) request.output.expect_free(request.id_file);
    for (const StepEntry& part : step.parts) request.output.expect_free(part.file);
}

} // namespace h5bat::tools
