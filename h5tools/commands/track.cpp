#include "h5tools/commands/commands.hpp"
#include "h5tools/common/json.hpp"
#include "h5tools/pair/owner.hpp"
#include "h5tools/tables/tracks.hpp"
#include "layout/base/text.hpp"
#include "layout/storage/checked_reads.hpp"
#include "vol_connector/api/find_step.hpp"
#include "vol_connector/options/step_names.hpp"
#include "vol_connector/steps/note.hpp"

#include <numeric>
#include <set>

namespace h5bat::tools {
namespace {

/// One time at which the particles are looked for. A snapshot that lacks their species has no parts.
struct Moment {
    std::string label;
    JoinedStep step;
};

/// The times of `path`'s series in one data set, whose particles are in the files `parts`. One that has no
/// time counts as one.
std::vector<JoinedStep> times_in(const std::string& file, const std::vector<std::string>& parts,
                                 const std::string& path, bool file_alone) {
    const Handle first = open_to_read(parts.front(), native_access());
    std::vector<JoinedStep> times;
    if (parts.size() == 1 && !read_file_id(first)) {
        list_series(first, path); // which fails unless the file is from before there were any particles
    } else {
        times = whole_steps_of(file, file_alone, path);
    }
    std::erase_if(times, [&](const JoinedStep& step) { return series_of(step.path) != series_of(path); });
    for (const std::string& gap : list_gaps(first, path)) step_at(times, join_path("/", gap));
    return times.empty() ? std::vector{JoinedStep{}} : times;
}

std::vector<Moment> moments_in(const Request& request, const std::string& path) {
    std::vector<std::string> files = request.files.empty() ? std::vector{request.file} : request.files;
    std::ranges::sort(files, {}, natural_key);
    std::set<std::string> taken;
    std::vector<Moment> moments;
    for (const std::string& file : files) {
        // A glob names each file of a snapshot, and perhaps a virtual file over them.
        const std::vector<std::string> parts = request.one_file ? std::vector{file} : files_behind(file);
        if (identify(parts.front()) && !taken.insert(real_path(parts.front())).second) continue;
        const std::string prefix = request.files.empty() ? "" : file + ":";
        for (JoinedStep& step : times_in(file, parts, path, request.one_file)) {
            std::string label = prefix + step.path;
            moments.push_back({std::move(label), std::move(step)});
        }
    }
    return moments;
}

/// Keeps those whose numbers are in a list such as 0,10:20.
void keep_numbered(std::vector<Moment>& moments, const std::string& list) {
    std::vector<Range> ranges;
    for (const std::string& item : split(plain_ascii(list), ',')) {
        const std::vector<std::string> ends = split(item, ':');
        const auto low = ends.front().empty() && ends.size() == 2 ? 0 : parse_double(ends.front());
        const auto high = ends.back().empty() && ends.size() == 2 ? infinity : parse_double(ends.back());
        if (ends.size() > 2 || !low || !high)
            fail(ErrorKind::argument, "--steps: \"{}\" is not a number, or a range such as 10:20", item);
        ranges.emplace_back(*low, *high);
    }
    std::erase_if(moments, [&](const Moment& moment) {
        const auto number = static_cast<double>(step_number(moment.step.path).value_or(-1));
        return std::ranges::none_of(
            ranges, [&](Range range) { return range.first <= number && number <= range.second; });
    });
    if (moments.empty()) fail(ErrorKind::argument, "--steps: no step has such a number");
}

/// A list alone is followed as it is. With any other test, those of it that pass keep their order.
IdList choose_ids(Scan& scan, View view, const std::string& column) {
    IdList given = std::exchange(view.ids, {});
    if (given && view.selects_all()) return given;
    IdList matches = ids_of_matches(scan, column);
    if (!given) return matches;
    const Family family = given.set()->family();
    std::vector<u64> kept = given.ordinals();
    std::erase_if(kept, [&](u64 ordinal) {
        const std::optional<u64> same = translated(ordinal, family, matches.set()->family());
        return !same || matches.set()->member(*same) == ValueSet::absent;
    });
    return {matches.column(), family, std::move(kept)};
}

/// The picks' rows at one moment. A step without particles need not have their columns.
Aligned follow(const Moment& moment, const IdList& ids, const std::vector<Pick>& picks) {
    if (moment.step.particles() == 0) return {std::vector<u8>(ids.size()), {}};
    Scan scan(moment.step.open(), {.ids = ids});
    std::vector<const StoredColumn*> columns;
    for (const Pick& pick : picks) {
        const ColumnSpec& spec = pick.column->spec;
        const auto own = std::ranges::find(scan.partition().columns, spec.name,
                                           [](const StoredColumn& column) { return column.spec.name; });
        if (own == scan.partition().columns.end() || own->spec.type != spec.type ||
            own->spec.shape_with(0) != spec.shape_with(0)) {
            fail(ErrorKind::argument,
                 "it lacks the column {}, or has it with another type; leave one out with --columns or "
                 "--steps",
                 spec.name);
        }
        columns.push_back(&*own);
    }
    return align(scan, ids, columns);
}

} // namespace

int track(const Request& typed) {
    const Output& output = typed.output;
    if (typed.json && output.path.empty())
        fail(ErrorKind::argument, "--json prints a summary, so it needs --output");
    if (!output.path.empty() && output.extension() != "csv" && !output.is_hdf5())
        fail(ErrorKind::argument, "{}: the name must end in .csv or .h5", output.path);
    const JoinedStep chosen = step_asked_for(typed.file, typed.one_file, typed.step);
    Request request = as_spelled_in({&chosen, 1}, typed);
    request.files = main_files_among(request.files);
    const View view = view_of(request);
    std::vector<Moment> moments = moments_in(request, chosen.path);
    if (!request.steps.empty()) keep_numbered(moments, request.steps);
    for (const Moment& moment : moments) moment.step.expect_indexed();
    const CheckedReads checked;
    Scan scan(chosen.open(), view);
    const NamedComponent id_column = ids_named(scan.partition(), request.id_column);
    Tracks tracks{choose_ids(scan, view, request.id_column),
                  id_column.name,
                  {},
                  pick_columns(scan.partition(), request.columns)};
    std::erase_if(tracks.picks, [&](const Pick& pick) { return pick.name == id_column.name; });
    for (const Moment& moment : moments) tracks.steps.push_back(moment.label);

    std::optional<Draft> draft;
    if (!output.path.empty()) {
        expect_free(request, chosen);
        for (const Moment& moment : moments) expect_free(request, moment.step);
        for (const std::string& file : request.files) output.expect_free(file);
        draft.emplace(output);
    }
    u64 found = 0;
    Progress progress("tracking", moments.size(), draft.has_value());
    const auto rows_at = [&](size_t at) {
        Aligned rows =
            about(moments[at].label, [&] { return follow(moments[at], tracks.ids, tracks.picks); });
        found = std::accumulate(rows.present.begin(), rows.present.end(), found);
        progress.advance(1);
        return rows;
    };
    const std::string path = draft ? draft->path() : "";
    output.is_hdf5() ? write_hdf5(tracks, rows_at, path) : write_csv(tracks, rows_at, path);
    if (!draft) return 0;
    draft->publish();
    const u64 absences = tracks.ids.size() * moments.size() - found;
    request.json
        ? emit(object_json({{"step", chosen.path},
                            {"particles", u64{tracks.ids.size()}},
                            {"steps", u64{moments.size()}},
                            {"absences", absences}}))
        : say(fmt::format("{}: {} in {}, with {}", output.path, counted(tracks.ids.size(), "particle"),
                          counted(moments.size(), "step"), counted(absences, "absence")));
    return 0;
}

} // namespace h5bat::tools
