/// The functions of h5bat.h that take a query.

#include "aggregation/comm/host_mpi.hpp"
#include "layout/query/tracking.hpp"
#include "vol_connector/api/entry.hpp"
#include "vol_connector/api/handles.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/objects/object.hpp"

#include <cmath>

namespace h5bat {
namespace {

/// Whether they can share a read. Without the part for their MPI each reads for itself, and says so once.
bool can_ranks_share() {
    static bool has_warned = false;
    if (has_mpi_part()) return true;
    if (!std::exchange(has_warned, true)) {
        log(LogLevel::warn, LogLevel::warn,
            "each rank reads for itself, as " + mpi_family_of(*host())->lack_in(plugin_home()));
    }
    return false;
}

/// Collective.
std::unique_ptr<Communicator> ranks_of_native_file(hid_t location) {
    const Handle access(H5Fget_access_plist(Handle(H5Iget_file_id(location))));
    const bool is_shared = check(H5Pget_driver(access)) == H5FD_MPIO && can_ranks_share();
    return is_shared ? Communicator::in_access(access) : std::make_unique<Communicator>();
}

static_assert(H5BAT_MAX_IDS == max_ids && H5BAT_MAX_BINS == max_bins);

IdList ids_from(const char* column, hid_t type, size_t count, const void* ids) {
    expect_id_count(count);
    if (count != 0 && ids == nullptr) fail(ErrorKind::argument, "ids is NULL");
    if (check(H5Tget_class(type)) != H5T_INTEGER || size_of(type) > sizeof(u64))
        fail(ErrorKind::argument, "the ids must be integers of at most 64 bits");
    const Component wide{.scalar = check(H5Tget_sign(type)) == H5T_SGN_NONE ? Scalar::uint64 : Scalar::int64};
    std::vector<u64> ordinals(count);
    auto* bytes = reinterpret_cast<std::byte*>(ordinals.data());
    std::copy_n(static_cast<const std::byte*>(ids), count * size_of(type), bytes);
    convert(type, type_of(wide), count, bytes, nullptr, H5P_DEFAULT);
    load_ordinals({&wide, bytes, sizeof(u64)}, {0, count}, ordinals.data());
    return {text_or_none(column), family_of(wide.scalar), std::move(ordinals)};
}

HistogramRequest request_from(size_t dimensions, const h5bat_axis* axes, const char* weight) {
    if (dimensions != 1 && dimensions != 2)
        fail(ErrorKind::argument, "a histogram is of one or two quantities, and not of {}", dimensions);
    HistogramRequest request{.weight = text_or_none(weight)};
    for (const h5bat_axis& axis : std::span(&given(axes, "axes"), dimensions)) {
        request.quantities.emplace_back(&given(axis.quantity, "quantity"));
        Binning& binning = request.binnings.emplace_back(Binning{axis.bins, {}, axis.logarithmic != 0, {}});
        expect_valid(request.binnings);
        if (axis.range != nullptr) binning.range = {axis.range[0], axis.range[1]};
        if (axis.given_edges != nullptr)
            binning.edges.assign(axis.given_edges, axis.given_edges + axis.bins + 1);
    }
    return request;
}

Box bounds_of(const Parts& parts) {
    Box bounds;
    for (const Part& part : parts) bounds.include(part->frame().bounds(particles_of(*part), 0));
    return bounds;
}

h5bat_stratum stratum_from(const Tally& tally, const Box& bounds) {
    h5bat_stratum stratum{tally.particles, {}, {}, tally.count, NAN, NAN, NAN, NAN};
    std::copy(bounds.low.begin(), bounds.low.end(), stratum.low);
    std::copy(bounds.high.begin(), bounds.high.end(), stratum.high);
    if (tally.count == 0) return stratum;
    stratum.mean = tally.mean;
    stratum.variance = tally.variance();
    stratum.min = tally.min;
    stratum.max = tally.max;
    return stratum;
}

} // namespace
} // namespace h5bat

using namespace h5bat;

herr_t h5bat_query_close(h5bat_query* query) {
    delete query;
    return 0;
}

const char* h5bat_query_get_step(const h5bat_query* query) {
    return engine_call([&] { return given(query, "query").step.c_str(); });
}

htri_t h5bat_query_get_column(const h5bat_query* query, size_t index, h5bat_column* column) {
    return engine_call([&] {
        const std::vector<StoredColumn>& columns = given(query, "query").reader.partition().columns;
        if (index >= columns.size()) return 0;
        const ColumnSpec& spec = columns[index].spec;
        given(column, "column") = {spec.name.c_str(),
                                   spec.type.data(),
                                   spec.type.size(),
                                   spec.shape.size(),
                                   query->reader.shape_of(index).data(),
                                   columns[index].batch.empty() ? 0 : spec.components.size()};
        return 1;
    });
}

int h5bat_query_add_column(h5bat_query* query, const char* name, hid_t memory_type) {
    return hdf5_call([&] {
        return static_cast<int>(given(query, "query").reader.add_column(&given(name, "name"), memory_type));
    });
}

herr_t h5bat_query_add_rows(h5bat_query* query) {
    return engine_call([&] { given(query, "query").reader.add_rows(); });
}

herr_t h5bat_query_set_view(h5bat_query* query, const char* view) {
    return engine_call([&] { given(query, "query").reader.set_view(view_from(view)); });
}

herr_t h5bat_query_narrow(h5bat_query* query, const char* view) {
    return engine_call([&] { given(query, "query").reader.narrow(view_from(view)); });
}

herr_t h5bat_query_set_box(h5bat_query* query, const double low[3], const double high[3]) {
    return engine_call([&] {
        View view = given(query, "query").reader.view();
        view.set(Test{"box", {given(low, "low"), low[1], low[2], given(high, "high"), high[1], high[2]}});
        query->reader.set_view(view);
    });
}

herr_t h5bat_query_set_ids(h5bat_query* query, const char* column, hid_t type, size_t count,
                           const void* ids) {
    return hdf5_call([&] {
        View view = given(query, "query").reader.view();
        view.ids = ids_from(column, type, count, ids);
        query->reader.set_view(view);
    });
}

const char* h5bat_query_get_id_column(h5bat_query* query) {
    return engine_call([&] {
        const NamedComponent ids = ids_named(given(query, "query").reader.partition(), "");
        return (query->id_column = ids.name).c_str();
    });
}

herr_t h5bat_query_set_quality(h5bat_query* query, double from, double to) {
    return engine_call([&] {
        // A sum of increments can overshoot 1 by a rounding error.
        if (!(from >= 0 && from <= to && to <= 1 + 1e-9))
            fail(ErrorKind::argument, "qualities must rise from 0 to 1, and these are {} and {}", from, to);
        View view = given(query, "query").reader.view();
        view.previous_quality = from;
        view.quality = to;
        query->reader.set_view(view);
    });
}

htri_t h5bat_query_next(h5bat_query* query, h5bat_batch* batch) {
    return engine_call([&] { return given(query, "query").reader.next(given(batch, "batch")) ? 1 : 0; });
}

herr_t h5bat_query_read(h5bat_query* query, size_t capacity, void* const* columns, uint64_t* rows,
                        size_t* count) {
    return engine_call([&] {
        size_t& read = given(count, "count");
        read = given(query, "query").reader.read(capacity, columns, rows);
    });
}

herr_t h5bat_query_read_written(h5bat_query* query, size_t count, void* const* columns, uint64_t* rows) {
    return engine_call([&] { given(query, "query").reader.read_written(count, columns, rows); });
}

herr_t h5bat_query_read_aligned(h5bat_query* query, void* const* columns, uint8_t* present) {
    return engine_call([&] { given(query, "query").reader.read_aligned(columns, present); });
}

herr_t h5bat_query_plan_track(h5bat_query* query, h5bat_data* over, const char* id_column, size_t count,
                              const char* const* steps, h5bat_track* plan) {
    return hdf5_call([&] {
        const BatchReader& reader = given(query, "query").reader;
        h5bat_query::Track track{&given(over, "over")};
        if (steps == nullptr) track.stations = stations_of(over->set, query->step);
        for (const char* step : std::span(steps, steps == nullptr ? 0 : count))
            track.stations.push_back(station_named(over->set, query->species, &given(step, "a step")));
        for (const auto& [snapshot, path, number] : track.stations) {
            const std::string& label = track.labels.emplace_back(over->set.from_base(path));
            track.given_stations.push_back({snapshot->name().c_str(), label.c_str(), number});
        }
        track.ids = reader.ids_to_follow(text_or_none(id_column));
        const Family family = track.ids.set()->family();
        for (const u64 ordinal : track.ids.ordinals())
            track.given_ids.push_back(family == Family::signed_whole
                                          ? static_cast<u64>(static_cast<i64>(number_at(ordinal, family)))
                                          : ordinal);
        const h5bat_query::Track& kept = query->track = std::move(track);
        given(plan, "plan") = {kept.ids.size(), kept.given_ids.data(), family == Family::signed_whole,
                               kept.stations.size(), kept.given_stations.data()};
    });
}

herr_t h5bat_query_read_track(h5bat_query* query, size_t station, void* const* columns, uint8_t* present) {
    return hdf5_call([&] {
        const h5bat_query::Track& track = given(query, "query").track;
        if (station >= track.stations.size())
            fail(ErrorKind::argument, "h5bat_query_plan_track has planned {} stations",
                 track.stations.size());
        const auto view_for = [&](const Step& step) { return track.data->view_for(step); };
        query->reader.give(
            follow(track.data->set, track.stations[station], track.ids, query->reader.columns(), view_for),
            columns, present);
    });
}

herr_t h5bat_query_histogram(h5bat_query* query, size_t dimensions, const h5bat_axis* axes,
                             const char* weight, double* values, double* errors, uint64_t* counts) {
    return engine_call([&] {
        const Histogram result =
            given(query, "query").reader.histogram(request_from(dimensions, axes, weight));
        const auto give = [](const auto& from, auto* to) {
            if (to != nullptr) std::ranges::copy(from, to);
        };
        for (size_t axis = 0; axis < dimensions; ++axis) give(result.edges[axis], axes[axis].edges);
        give(result.values, values);
        give(result.errors, errors);
        give(result.counts, counts);
    });
}

herr_t h5bat_query_count(h5bat_query* query, uint64_t* count) {
    return engine_call([&] { given(count, "count") = given(query, "query").reader.count(); });
}

herr_t h5bat_query_get_cost(const h5bat_query* query, h5bat_cost* cost) {
    return engine_call([&] {
        const Cost so_far = given(query, "query").reader.cost();
        given(cost, "cost") = {so_far.subfiles, so_far.nodes, so_far.bytes};
    });
}

herr_t h5bat_query_read_all(hid_t location, h5bat_query* query, h5bat_batch* batch) {
    return hdf5_call([&] {
        const Object* object = object_behind(location);
        const std::unique_ptr<Communicator> native =
            object == nullptr ? ranks_of_native_file(location) : nullptr;
        if (object != nullptr && object->file->access().parallel) can_ranks_share();
        const Communicator& comm = native ? *native : object->file->comm();
        comm.all_or_none([&] { // a rank whose query failed to open still comes here, and nobody hangs
            if (given(query, "query").reader.parts().size() != 1)
                fail(ErrorKind::unsupported, "a collective read is of a step in one file");
            given(batch, "batch");
        });
        query->reader.read_together(comm, *batch);
    });
}

herr_t h5bat_query_get_info(const h5bat_query* query, h5bat_step_info* info) {
    return engine_call([&] {
        const Parts& parts = given(query, "query").reader.parts();
        given(info, "info") = {.particles = particles_in(parts),
                               .axes = static_cast<int>(parts.front()->frame().dimensions())};
        for (const Part& part : parts) {
            info->population += particles_of(*part).rows;
            info->subfiles += particles_of(*part).tree.leaves();
            info->strata += particles_of(*part).strata;
        }
        const Box bounds = bounds_of(parts);
        std::copy(bounds.low.begin(), bounds.low.end(), info->low);
        std::copy(bounds.high.begin(), bounds.high.end(), info->high);
    });
}

herr_t h5bat_query_get_statistics(h5bat_query* query, const char* name, h5bat_stratum* whole,
                                  h5bat_stratum* strata) {
    return engine_call([&] {
        const BatchReader& reader = given(query, "query").reader;
        reader.expect_whole_file();
        const NamedComponent named = component_named(reader.partition(), &given(name, "name"));
        Tally total;
        for (const Part& part : reader.parts()) {
            const StoredColumn& column = column_like(*named.column, particles_of(*part));
            if (column.batch.empty() && part->folder().empty()) continue; // the species is absent
            if (column.batch.empty())
                fail(ErrorKind::argument, "column {} was never written, so it has no statistics", name);
            total.include(column.totals[named.component]);
            if (strata == nullptr) continue;
            const Statistics statistics = part->extras().statistics;
            const Tally* tally = statistics.at(column.spec.key)[named.component].data();
            for (const Stratum& place : strata_of(particles_of(*part), part->frame(), statistics))
                *strata++ = stratum_from(*tally++, place.bounds);
        }
        if (whole != nullptr) *whole = stratum_from(total, bounds_of(reader.parts()));
    });
}
