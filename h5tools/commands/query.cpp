#include "h5tools/commands/commands.hpp"
#include "h5tools/common/data_set.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/tables/tables.hpp"
#include "layout/read/fetch.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat::tools {
namespace {

u64 write_output(Cursor& cursor, const std::vector<Pick>& picks, Question& question) {
    const auto& [data, step, request, view] = question;
    const std::string format = request.output.extension();
    const bool is_hdf5 = request.output.is_hdf5();
    if (!is_hdf5 && format != "csv" && format != "vtk")
        fail(ErrorKind::argument, "{}: the name must end in .csv, .h5 or .vtk", request.output.path);
    if (is_hdf5 && step.parts.back()->index().path != step.parts.front()->index().path)
        fail(ErrorKind::argument,
             "the slices of a bunch are several groups; write a .csv or .vtk file, or use h5bat export");
    question.expect_free_output();
    // Through the connector, attributes that count particles follow the view.
    Options viewing = parse_options(request.view);
    viewing.view.ids = view.ids;
    viewing.view.species = {cursor.step().index().path};
    if (particles_in(step.parts) == 0) viewing.view = {};
    const Handle source = is_hdf5 ? open_through_connector(step.files.front(), viewing) : Handle();
    Draft draft(request.output);
    const u64 particles = is_hdf5           ? write_hdf5(cursor, picks, source, draft.path())
                          : format == "csv" ? write_csv(cursor, picks, draft.path())
                                            : write_vtk(cursor, picks, draft.path());
    draft.publish();
    return particles;
}

} // namespace

int query(const Request& typed) {
    const std::string& output = typed.output.path;
    if (typed.json && !typed.count && output.empty())
        fail(ErrorKind::argument, "--json prints a summary, so it needs --count or --output");
    Question question(typed);
    const auto& [data, step, request, view] = question;
    std::optional<CheckedReads> checked;
    if (!request.count) checked.emplace();
    Cursor cursor(step.parts, view);
    const std::vector<Pick> picks = pick_columns(cursor.partition(), request.columns);
    if (!request.count && output.empty()) {
        write_csv(cursor, picks, {});
        return 0;
    }
    const u64 matches = request.count ? cursor.count() : write_output(cursor, picks, question);
    if (request.json) {
        emit(object_json(
            {{"step", step.path}, {"particles", particles_in(step.parts)}, {"matches", matches}}));
    } else {
        say(request.count ? std::to_string(matches)
                          : fmt::format("{}: {} of {}", output, counted(matches, "particle"), step.path));
    }
    return 0;
}

} // namespace h5bat::tools
