/// The functions of h5bat.h: argument checks, and the edge that no exception crosses.

#include "aggregation/comm/host_mpi.hpp"
#include "vol_connector/api/batch_reader.hpp"
#include "vol_connector/api/find_step.hpp"
#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/columns/types.hpp"
#include "vol_connector/files/access_options.hpp"
#include "vol_connector/host/instances.hpp"
#include "vol_connector/objects/object.hpp"
#include "vol_connector/steps/committer.hpp"
#include "vol_connector/views/yt_guard.hpp"

#include <cmath>

struct h5bat_query {
    h5bat::BatchReader reader;
    std::string id_column = {};
};

namespace h5bat {
namespace {

/// For a function that takes an id but no query, which must be an id of the host. The default for `caller` is
/// worked out in that function.
template <class Work>
auto first_call(Work work, const void* caller = __builtin_return_address(0),
                const std::source_location& where = std::source_location::current()) noexcept {
    const auto quietly = [&] {
        if (caller != nullptr) expect_host_of(caller);
        if (!host()) fail(ErrorKind::argument, "query is NULL"); // there can be none yet
        check(H5open());
        const QuietErrors quiet;
        const StandardArithmetic arithmetic;
        return work();
    };
    return guarded(LogLevel::off, quietly, where);
}

/// For a function that takes a query.
template <class Work>
auto api_call(Work work, const std::source_location& where = std::source_location::current()) noexcept {
    return first_call(work, nullptr, where);
}

template <class T>
T& given(T* pointer, const char* name) {
    if (pointer == nullptr) fail(ErrorKind::argument, "{} is NULL", name);
    return *pointer;
}

/// HDF5 may have a connector of this name from another file of the plugin, so that one reads the options.
void select_by_text(hid_t access, const char* options) {
    parse_options(options); // so that a mistake is reported as one, and not as a failure of HDF5
    const Handle connector(H5VLregister_connector(&connector_class(), H5P_DEFAULT));
    void* info = nullptr;
    check(H5VLconnector_str_to_info(options, connector, &info));
    const auto free = [&](void* parsed) { H5VLfree_connector_info(connector, parsed); };
    const std::unique_ptr<void, decltype(free)> owned(info, free);
    check(H5Pset_vol(access, connector, info));
}

View view_from(const char* text) {
    return with_view({}, text == nullptr ? "" : text).view;
}

/// `id` is an object, or file access properties.
View view_in(hid_t id) {
    if (id == H5P_DEFAULT) return options_in(H5P_FILE_ACCESS_DEFAULT)->view;
    if (H5Iget_type(id) == H5I_GENPROP_LST) return options_in(id)->view;
    const Object* object = object_behind(id);
    return object != nullptr ? object->options->view : View{};
}

/// What the view that `location` was opened with asks of the step whose group is `name`.
View view_of_file(hid_t location, const std::string& name, const StoredStep& step) {
    View view = view_in(location);
    const Partition* particles = step.index().particles();
    if (view.selects_all() || particles == nullptr || particles->rows == 0) return {};
    if (std::exchange(view.species, {}).empty()) return view;
    // A species may go by a link, or be mistyped, and opening a column settles that.
    for (const StoredColumn& column : particles->columns) {
        if (column.spec.name.starts_with('/')) continue;
        const Handle dataset(
            H5Dopen2(location, fmt::format("{}/{}", name, column.spec.name).c_str(), H5P_DEFAULT));
        return object_behind(dataset)->is_cut_by_view ? view : View{};
    }
    return view;
}

ssize_t give_text(const std::string& text, char* out, size_t size) {
    if (out != nullptr && size > 0) out[text.copy(out, size - 1)] = '\0';
    return static_cast<ssize_t>(text.size());
}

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

/// The callback is the caller's own code, so it runs after the call proper.
template <class List>
herr_t call_for_each(List list, h5bat_step_callback callback, void* context, const void* caller,
                     const std::source_location& where = std::source_location::current()) noexcept {
    std::vector<std::string> names;
    const auto make_list = [&] {
        if (callback == nullptr) fail(ErrorKind::argument, "callback is NULL");
        names = list();
    };
    herr_t result = first_call(make_list, caller, where);
    for (size_t index = 0; index < names.size() && result == 0; ++index)
        result = callback(names[index].c_str(), context);
    return result;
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
    return {column == nullptr ? "" : column, family_of(wide.scalar), std::move(ordinals)};
}

HistogramRequest request_from(size_t dimensions, const h5bat_axis* axes, const char* weight) {
    if (dimensions != 1 && dimensions != 2)
        fail(ErrorKind::argument, "a histogram is of one or two quantities, and not of {}", dimensions);
    HistogramRequest request{.weight = weight == nullptr ? "" : weight};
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

herr_t H5Pset_fapl_bat(hid_t fapl, const char* options) {
    return first_call([&] { select_by_text(fapl, options == nullptr ? "" : options); });
}

const char* h5bat_last_error(void) {
    return Failure::last_message();
}

h5bat_error_kind h5bat_last_error_kind(void) {
    switch (Failure::last_kind()) {
    case ErrorKind::argument:
    case ErrorKind::unsupported: return H5BAT_ERROR_ARGUMENT;
    case ErrorKind::memory: return H5BAT_ERROR_MEMORY;
    case ErrorKind::hdf5:
    case ErrorKind::mpi: return H5BAT_ERROR_LIBRARY;
    default: return H5BAT_ERROR_FILE;
    }
}

const char* h5bat_option_key(size_t index) {
    return option_key(index);
}

/// For the Python package: the handle of the instance that works with the libhdf5 at `address`, or null.
extern "C" H5BAT_API void* h5bat_private_instance(const void* address) {
    return guarded(LogLevel::off, [&] {
        const std::optional<Library> hdf5 = hdf5_at(address);
        if (!hdf5) fail(ErrorKind::version, "this h5py has no shared libhdf5");
        return instance_for(*hdf5).handle();
    });
}

/// For the Python package too: it steers yt in this process.
extern "C" H5BAT_API int h5bat_private_steer_yt() {
    is_yt_steered = true;
    return 0;
}

herr_t h5bat_list_steps(hid_t location, h5bat_step_callback callback, void* context) {
    return call_for_each([&] { return list_steps(location); }, callback, context,
                         __builtin_return_address(0));
}

herr_t h5bat_list_series(hid_t location, const char* step, h5bat_step_callback callback, void* context) {
    return call_for_each([&] { return list_series(location, &given(step, "step")); }, callback, context,
                         __builtin_return_address(0));
}

herr_t h5bat_list_gaps(hid_t location, const char* step, h5bat_step_callback callback, void* context) {
    return call_for_each([&] { return list_gaps(location, &given(step, "step")); }, callback, context,
                         __builtin_return_address(0));
}

herr_t h5bat_list_snapshot(hid_t location, h5bat_step_callback callback, void* context) {
    return call_for_each([&] { return files_of_snapshot(location); }, callback, context,
                         __builtin_return_address(0));
}

ssize_t h5bat_find_step(hid_t location, int64_t number, char* path, size_t size) {
    return first_call([&] { return give_text(numbered_step(location, number).value_or(""), path, size); });
}

ssize_t h5bat_get_view(hid_t id, char* text, size_t size) {
    return first_call([&] {
        const View view = view_in(id);
        return give_text(view.selects_all() ? "" : view_as_text(view), text, size);
    });
}

h5bat_query* h5bat_query_open(hid_t location, const char* step, const char* view) {
    return first_call([&] {
        const View parsed = view_from(view);
        const std::shared_ptr<StoredStep> found = find_step(location, &given(step, "step"));
        return new h5bat_query{{found, parsed, view_of_file(location, step, *found)}};
    });
}

herr_t h5bat_query_close(h5bat_query* query) {
    delete query;
    return 0;
}

htri_t h5bat_query_get_column(const h5bat_query* query, size_t index, h5bat_column* column) {
    return api_call([&] {
        const std::vector<StoredColumn>& columns = given(query, "query").reader.partition().columns;
        if (index >= columns.size()) return 0;
        const ColumnSpec& spec = columns[index].spec;
        given(column, "column") = {
            spec.name.c_str(), spec.type.data(),  spec.type.size(),
            spec.shape.size(), spec.shape.data(), columns[index].batch.empty() ? 0 : spec.components.size()};
        return 1;
    });
}

int h5bat_query_add_column(h5bat_query* query, const char* name, hid_t memory_type) {
    return api_call([&] {
        return static_cast<int>(given(query, "query").reader.add_column(&given(name, "name"), memory_type));
    });
}

herr_t h5bat_query_add_rows(h5bat_query* query) {
    return api_call([&] { given(query, "query").reader.add_rows(); });
}

herr_t h5bat_query_set_view(h5bat_query* query, const char* view) {
    return api_call([&] { given(query, "query").reader.set_view(view_from(view)); });
}

herr_t h5bat_query_set_box(h5bat_query* query, const double low[3], const double high[3]) {
    return api_call([&] {
        View view = given(query, "query").reader.view();
        view.region = Region::from_corners(
            std::array{given(low, "low"), low[1], low[2], given(high, "high"), high[1], high[2]});
        query->reader.set_view(view);
    });
}

herr_t h5bat_query_set_ids(h5bat_query* query, const char* column, hid_t type, size_t count,
                           const void* ids) {
    return api_call([&] {
        View view = given(query, "query").reader.view();
        view.ids = ids_from(column, type, count, ids);
        query->reader.set_view(view);
    });
}

const char* h5bat_query_get_id_column(h5bat_query* query) {
    return api_call([&] {
        const NamedComponent ids = ids_named(given(query, "query").reader.partition(), "");
        return (query->id_column = ids.name).c_str();
    });
}

herr_t h5bat_query_set_quality(h5bat_query* query, double from, double to) {
    return api_call([&] {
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
    return api_call([&] { return given(query, "query").reader.next(given(batch, "batch")) ? 1 : 0; });
}

herr_t h5bat_query_read(h5bat_query* query, size_t capacity, void* const* columns, uint64_t* rows,
                        size_t* count) {
    return api_call([&] {
        size_t& read = given(count, "count");
        read = given(query, "query").reader.read(capacity, columns, rows);
    });
}

herr_t h5bat_query_read_aligned(h5bat_query* query, void* const* columns, uint8_t* present) {
    return api_call([&] { given(query, "query").reader.read_aligned(columns, present); });
}

herr_t h5bat_query_histogram(h5bat_query* query, size_t dimensions, const h5bat_axis* axes,
                             const char* weight, double* values, double* errors, uint64_t* counts) {
    return api_call([&] {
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
    return api_call([&] { given(count, "count") = given(query, "query").reader.count(); });
}

herr_t h5bat_query_get_cost(const h5bat_query* query, h5bat_cost* cost) {
    return api_call([&] {
        const Cost so_far = given(query, "query").reader.cost();
        given(cost, "cost") = {so_far.subfiles, so_far.nodes, so_far.bytes};
    });
}

herr_t h5bat_query_read_all(hid_t location, h5bat_query* query, h5bat_batch* batch) {
    return api_call([&] {
        const Object* object = object_behind(location);
        const std::unique_ptr<Communicator> native =
            object == nullptr ? ranks_of_native_file(location) : nullptr;
        if (object != nullptr && object->file->access().parallel) can_ranks_share();
        const Communicator& comm = native ? *native : object->file->comm();
        comm.all_or_none([&] { // a rank whose query failed to open still comes here, and nobody hangs
            given(query, "query");
            given(batch, "batch");
        });
        query->reader.read_together(comm, *batch);
    });
}

double h5bat_level_quality(uint64_t particles, int readers, uint64_t first, double scale, int level) {
    return guarded(LogLevel::off, [&]() -> double {
        const StandardArithmetic arithmetic;
        if (readers < 1 || first == 0 || !(scale >= 1) || level < -1) {
            fail(ErrorKind::argument, "levels need readers >= 1, first >= 1, scale >= 1 and level >= -1");
        }
        const double levels = static_cast<double>(level) + 1;
        const double growth = scale == 1 || level < 0 ? levels : (std::pow(scale, levels) - 1) / (scale - 1);
        const double through = std::floor(readers * static_cast<double>(first) * growth + 0.5);
        return through == 0 ? 0 : std::min(1.0, through / static_cast<double>(particles));
    });
}

herr_t h5bat_query_get_info(const h5bat_query* query, h5bat_step_info* info) {
    return api_call([&] {
        const Partition& partition = given(query, "query").reader.partition();
        const Frame frame = query->reader.step()->frame();
        const Box bounds = frame.bounds(partition, 0);
        given(info, "info") = {partition.particles(),
                               partition.rows,
                               partition.tree.leaves(),
                               partition.strata,
                               static_cast<int>(frame.dimensions()),
                               {},
                               {}};
        std::copy(bounds.low.begin(), bounds.low.end(), info->low);
        std::copy(bounds.high.begin(), bounds.high.end(), info->high);
    });
}

herr_t h5bat_query_get_statistics(h5bat_query* query, const char* name, h5bat_stratum* whole,
                                  h5bat_stratum* strata) {
    return api_call([&] {
        const BatchReader& reader = given(query, "query").reader;
        reader.expect_whole_file();
        const NamedComponent named = component_named(reader.partition(), &given(name, "name"));
        if (named.column->batch.empty())
            fail(ErrorKind::argument, "column {} was never written, so it has no statistics", name);
        if (whole != nullptr)
            *whole = stratum_from(named.column->totals[named.component],
                                  reader.step()->frame().bounds(reader.partition(), 0));
        if (strata == nullptr) return;
        const Statistics statistics = reader.step()->extras().statistics;
        const std::vector<Tally>& tallies = statistics.at(named.column->spec.key)[named.component];
        const std::vector<Stratum> places = strata_of(reader.partition(), reader.step()->frame(), statistics);
        for (size_t index = 0; index < places.size(); ++index)
            strata[index] = stratum_from(tallies[index], places[index].bounds);
    });
}

herr_t h5bat_set_transit(hid_t file, h5bat_transit_callback callback, void* context,
                         h5bat_transit_mode mode) {
    return first_call([&] {
        const Object* object = object_behind(file);
        if (object == nullptr || !object->may_change_steps())
            fail(ErrorKind::argument, "the file must be open for writing through the connector");
        Transit& transit = object->file->committer().transit = {nullptr, mode != H5BAT_ANALYSE_ONLY};
        if (callback == nullptr) return;
        transit.analyse = [=](const std::shared_ptr<StoredStep>& subfile) {
            const Transparent connected(false);
            h5bat_query query{{subfile, {}}};
            if (callback(subfile->index().path.c_str(), &query, context) < 0)
                fail(ErrorKind::argument, "the in-transit callback failed");
        };
    });
}
