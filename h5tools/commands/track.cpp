#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/pair/owner.hpp"
#include "h5tools/tables/tables.hpp"
#include "layout/base/text.hpp"
#include "layout/read/fetch.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/catalog/tracks.hpp"

#include <numeric>

namespace h5bat::tools {
namespace {

/// Keeps those whose numbers are in a list such as 0,10:20.
void keep_numbered(std::vector<Station>& stations, const std::string& list) {
    std::vector<Range> ranges;
    for (const std::string& item : split(plain_ascii(list), ',')) {
        const std::vector<std::string> ends = split(item, ':');
        const auto low = ends.front().empty() && ends.size() == 2 ? 0 : parse_double(ends.front());
        const auto high = ends.back().empty() && ends.size() == 2 ? infinity : parse_double(ends.back());
        if (ends.size() > 2 || !low || !high)
            fail(ErrorKind::argument, "--steps: \"{}\" is not a number, or a range such as 10:20", item);
        ranges.emplace_back(*low, *high);
    }
    std::erase_if(stations, [&](const Station& station) {
        const auto number = static_cast<double>(station.number);
        return std::ranges::none_of(
            ranges, [&](Range range) { return range.first <= number && number <= range.second; });
    });
    if (stations.empty()) fail(ErrorKind::argument, "--steps: no step has such a number");
}

} // namespace

int track(const Request& typed) {
    const Output& output = typed.output;
    if (typed.json && output.path.empty())
        fail(ErrorKind::argument, "--json prints a summary, so it needs --output");
    if (!output.path.empty() && output.extension() != "csv" && !output.is_hdf5())
        fail(ErrorKind::argument, "{}: the name must end in .csv or .h5", output.path);
    Question question(typed);
    const Request& request = question.request;
    const Step& chosen = question.step;
    std::vector<std::string> names = request.over.empty() ? request.files : main_files_among(request.over);
    sort_naturally(names);
    DataSet data = open_data(names, request.one_file);
    const auto held = data.use();
    std::vector<Station> stations = stations_of(data, chosen.path);
    if (!request.steps.empty()) keep_numbered(stations, request.steps);

    const CheckedReads checked;
    const Partition& partition = particles_of(*chosen.parts.front());
    const std::string id_name = ids_named(partition, request.id_column).name;
    Tracks tracks{ids_to_follow(chosen.parts, question.view, {}, request.id_column),
                  id_name,
                  {},
                  pick_columns(partition, request.columns)};
    std::erase_if(tracks.picks, [&](const Pick& pick) { return pick.name == id_name; });
    const auto columns = mapped(tracks.picks, &Pick::column);
    const bool names_files = !request.over.empty() || data.snapshots().size() > 1;
    for (const Station& station : stations)
        tracks.steps.push_back((names_files ? station.snapshot->name() + ":" : "") + station.path);

    std::optional<Draft> draft;
    if (!output.path.empty()) {
        question.expect_free_output();
        for (Snapshot& snapshot : data.snapshots()) {
            output.expect_free(snapshot.path());
            for (const std::string& file : holders_of(data, snapshot)) output.expect_free(file);
        }
        draft.emplace(output);
    }
    u64 found = 0;
    Progress progress("tracking", stations.size(), draft.has_value());
    const auto rows_at = [&](size_t at) {
        Aligned rows = follow(data, stations[at], tracks.ids, columns, [](const Step&) { return View{}; });
        found = std::accumulate(rows.present.begin(), rows.present.end(), found);
        progress.advance(1);
        return rows;
    };
    const std::string path = draft ? draft->path() : "";
    output.is_hdf5() ? write_hdf5(tracks, rows_at, path) : write_csv(tracks, rows_at, path);
    if (!draft) return 0;
    draft->publish();
    const u64 absences = tracks.ids.size() * stations.size() - found;
    request.json
        ? emit(object_json({{"step", chosen.path},
                            {"particles", u64{tracks.ids.size()}},
                            {"steps", u64{stations.size()}},
                            {"absences", absences}}))
        : say(fmt::format("{}: {} in {}, with {}", output.path, counted(tracks.ids.size(), "particle"),
                          counted(stations.size(), "step"), counted(absences, "absence")));
    return 0;
}

} // namespace h5bat::tools
