#include "vol_connector/catalog/tracks.hpp"

#include "vol_connector/layouts/gadget.hpp"

namespace h5bat {

std::vector<Station> stations_of(DataSet& data, const std::string& path) {
    const auto held = data.use();
    std::vector<Station> stations;
    std::map<Snapshot*, Time> firsts;
    for (const auto& [snapshot, time] : data.listed()) firsts.emplace(snapshot, time);
    for (Snapshot& one : data.snapshots()) {
        const auto& [snapshot, time] = *firsts.find(&one);
        const auto series = snapshot->series_of(path);
        // Before a code injects its particles, its files have times and no steps.
        if (!series.front().first && !is_empty_part(snapshot->root()) && snapshot->steps().empty())
            fail(ErrorKind::argument, "{} has no particles in subfiles; h5bat convert puts them there",
                 snapshot->name());
        for (const auto& [number, own] : series) {
            const bool is_named = series.size() == 1 && (data.goes_by_names() || snapshot->is_bunch());
            stations.push_back({snapshot, own, is_named ? time.number : number.value_or(time.number)});
        }
    }
    return stations;
}

Station station_named(DataSet& data, const std::string& species, const std::string& step) {
    const auto [moment, paths] = data.choose(species, step);
    return {moment.snapshot, paths.empty() ? "" : paths.front(), moment.time.number};
}

Aligned follow(DataSet& data, const Station& station, const IdList& ids,
               std::span<const StoredColumn* const> columns, FunctionRef<View(const Step&)> outer) {
    const auto held = data.use();
    const Step step = station.path.empty() ? Step{} : station.snapshot->step_at(station.path);
    if (particles_in(step.parts) == 0) return {std::vector<u8>(ids.size()), {}};
    return about(fmt::format("{}: {}", station.snapshot->name(), station.path), [&] {
        Cursor cursor(step.parts, View{.ids = ids}.within(outer(step)));
        return align(cursor, ids, columns);
    });
}

} // namespace h5bat
