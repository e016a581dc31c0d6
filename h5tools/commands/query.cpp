#include "h5tools/commands/commands.hpp"
#include "h5tools/common/data_set.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/common/terminal.hpp"
#include "h5tools/tables/tables.hpp"
#include "layout/storage/checked_reads.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat::tools {
namespace {

u64 write_output(Scan& scan, const std::vector<Pick>& picks, const Request& request, const JoinedStep& step,
                 const View& view) {
    const std::string format = request.output.extension();
    const bool is_hdf5 = request.output.is_hdf5();
    if (!is_hdf5 && format != "csv" && format != "vtk")
        fail(ErrorKind::argument, "{}: the name must end in .csv, .h5 or .vtk", request.output.path);
    expect_free(request, step);
    // Through the connector, attributes that count particles follow the view.
    Options viewing = parse_options(request.view);
    viewing.view.ids = view.ids;
    viewing.view.species = {scan.step().index().path};
    const Handle source = is_hdf5 ? open_through_connector(step.parts.front().file, viewing) : Handle();
    Draft draft(request.output);
    const u64 particles = is_hdf5           ? write_hdf5(scan, picks, source, draft.path())
                          : format == "csv" ? write_csv(scan, picks, draft.path())
                                            : write_vtk(scan, picks, draft.path());
    draft.publish();
    return particles;
}

} // namespace

int query(const Request& typed) {
    const std::string& output = typed.output.path;
    if (typed.json && !typed.count && output.empty())
        fail(ErrorKind::argument, "--json prints a summary, so it needs --count or --output");
    const JoinedStep step = step_asked_for(typed.file, typed.one_file, typed.step);
    const Request request = as_spelled_in({&step, 1}, typed);
    const View view = view_of(request);
    std::optional<CheckedReads> checked;
    if (!request.count) checked.emplace();
    Scan scan(step.open(), view);
    const std::vector<Pick> picks = pick_columns(scan.partition(), request.columns);
    if (!request.count && output.empty()) {
        write_csv(scan, picks, {});
        return 0;
    }
    const u64 matches = request.count ? scan.count() : write_output(scan, picks, request, step, view);
    if (request.json) {
        emit(object_json({{"step", step.path}, {"particles", step.particles()}, {"matches", matches}}));
    } else {
        say(request.count ? std::to_string(matches)
                          : fmt::format("{}: {} of {}", output, counted(matches, "particle"), step.path));
    }
    return 0;
}

} // namespace h5bat::tools
