/// The functions of h5bat.h that ask the catalog.

#include "vol_connector/api/entry.hpp"
#include "vol_connector/api/handles.hpp"
#include "vol_connector/catalog/file_names.hpp"
#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/files/access_options.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"
#include "vol_connector/views/file_view.hpp"
#include "vol_connector/views/main_files.hpp"

#include <filesystem>

namespace h5bat {
namespace {

using Names = std::vector<std::string>;

PartRule scope_from(h5bat_scope scope) {
    return scope == H5BAT_ONE_FILE       ? PartRule::file
           : scope == H5BAT_NO_LONE_PART ? PartRule::refusal
                                         : PartRule::snapshot;
}

/// `id` is an object, or file access properties.
std::shared_ptr<const Options> options_of(hid_t id) {
    if (id == H5P_DEFAULT) return options_in(H5P_FILE_ACCESS_DEFAULT);
    if (H5Iget_type(id) == H5I_GENPROP_LST) return options_in(id);
    return object_behind(id) != nullptr ? object_behind(id)->options : std::make_shared<Options>();
}

/// The connector knows of any changes that this process has yet to commit.
std::unique_ptr<MainFile> through_connector(const std::string& path, const std::string& options) {
    const Handle access(H5Pcreate(H5P_FILE_ACCESS));
    select_by_text(access, options);
    return main_file_at(open_to_read(path, access));
}

h5bat_data data_at(hid_t location, PartRule scope = PartRule::file) {
    const Transparent transparent;
    const Handle group(H5Gopen2(location, ".", H5P_DEFAULT));
    const std::string name = file_name_of(group);
    const auto open = [location, name](const std::string& path) {
        return path == name ? main_file_at(location) : main_file_at(location)->beside(path);
    };
    const std::string base = own_path_of(open(name)->root(), path_of(group), object_info(group, ".").token);
    if (base.empty()) fail(ErrorKind::argument, "no link of {} leads to the group", name);
    return {{{name}, {.open = open, .scope = scope, .base = base}}, options_of(location)};
}

Names paths_in(auto&& data) {
    const auto held = data.use();
    Names paths;
    for (Snapshot& snapshot : data.snapshots()) {
        for (const auto& [path, kind] : snapshot.steps()) {
            if (kind == ListedStep::Kind::lost) snapshot.step_at(path); // which says why
            if (kind != ListedStep::Kind::empty) paths.push_back(data.from_base(path));
        }
    }
    return paths;
}

h5bat_query* query_of(h5bat_data& data, const std::string& species, const Step& step, const char* view) {
    return new h5bat_query{{step.parts, view_from(view), data.view_for(step)}, species, step.path};
}

/// The callback is the caller's own code, so it runs after the call proper.
template <class List>
herr_t call_for_each(List list, h5bat_step_callback callback, void* context, const void* caller = nullptr,
                     const std::source_location& where = std::source_location::current()) noexcept {
    Names names;
    const auto make_list = [&] {
        if (callback == nullptr) fail(ErrorKind::argument, "callback is NULL");
        list(names);
    };
    herr_t result = hdf5_call(make_list, caller, where);
    for (size_t index = 0; index < names.size() && result == 0; ++index)
        result = callback(names[index].c_str(), context);
    return result;
}

} // namespace
} // namespace h5bat

using namespace h5bat;

View h5bat_data::view_for(const Step& step) {
    View view = options->view;
    if (view.selects_all() || particles_of(*step.parts.front()).rows == 0) return {};
    if (std::exchange(view.species, {}).empty()) return view;
    // A species may go by a link, or be mistyped.
    const auto held = set.use();
    const hid_t root = set.root_of(step.files.front());
    return FileView(main_file_at(root), options).cuts(step.parts.front()->index().path) ? view : View{};
}

h5bat_data* h5bat_data_open(size_t count, const char* const* names, const char* options, h5bat_scope scope) {
    return hdf5_call([&] {
        Names wanted;
        for (const char* name : std::span(&given(names, "names"), count))
            wanted.emplace_back(&given(name, "a name"));
        const auto parsed =
            options != nullptr ? std::make_shared<Options>(parse_options(options)) : options_of(H5P_DEFAULT);
        const auto open = [parsed](const std::string& path) { return through_connector(path, parsed->text); };
        const std::string directory = std::filesystem::current_path() / "";
        return new h5bat_data{{files_named(wanted), {open, scope_from(scope), {}, directory}}, parsed};
    });
}

h5bat_data* h5bat_data_of(hid_t location, h5bat_scope scope) {
    return hdf5_call([&] { return new h5bat_data(data_at(location, scope_from(scope))); });
}

herr_t h5bat_data_close(h5bat_data* data) {
    delete data;
    return 0;
}

herr_t h5bat_data_list_files(h5bat_data* data, h5bat_step_callback callback, void* context) {
    const auto list = [&](Names& names) {
        for (const Snapshot& snapshot : given(data, "data").set.snapshots()) names.push_back(snapshot.path());
    };
    return call_for_each(list, callback, context);
}

herr_t h5bat_data_list_species(h5bat_data* data, h5bat_step_callback callback, void* context) {
    return call_for_each([&](Names& names) { names = given(data, "data").set.species(); }, callback, context);
}

herr_t h5bat_data_list_steps(h5bat_data* data, h5bat_step_callback callback, void* context) {
    return call_for_each([&](Names& names) { names = paths_in(given(data, "data").set); }, callback, context);
}

ssize_t h5bat_data_get_steps(h5bat_data* data, size_t capacity, int64_t* numbers, double* times) {
    const auto work = [&] {
        const auto held = given(data, "data").set.use();
        const std::vector<Moment>& moments = data->set.moments();
        for (size_t at = 0; at < std::min(capacity, moments.size()); ++at) {
            if (numbers != nullptr) numbers[at] = moments[at].time.number;
            if (times != nullptr) times[at] = data->set.physical_time_of(moments[at]);
        }
        return std::ssize(moments);
    };
    return hdf5_call(work, nullptr);
}

h5bat_query* h5bat_data_query(h5bat_data* data, const char* species, int64_t step, const char* view) {
    const auto work = [&] {
        const auto number = step == H5BAT_ONLY_STEP ? std::nullopt : std::optional(step);
        const auto found = given(data, "data").set.step(text_or_none(species), number);
        return query_of(*data, species != nullptr ? species : species_of(found->path), *found, view);
    };
    return hdf5_call(work, nullptr);
}

h5bat_query* h5bat_data_query_named(h5bat_data* data, const char* species, const char* step,
                                    const char* view) {
    const auto work = [&] {
        const auto found = given(data, "data").set.step_named(text_or_none(species), text_or_none(step));
        return query_of(*data, text_or_none(species), *found, view);
    };
    return hdf5_call(work, nullptr);
}

h5bat_query* h5bat_query_open(hid_t location, const char* step, const char* view) {
    return hdf5_call([&] {
        h5bat_data data = data_at(location);
        return query_of(data, "", *data.set.step_named("", join_path(data.set.base(), &given(step, "step"))),
                        view);
    });
}

herr_t h5bat_list_steps(hid_t location, h5bat_step_callback callback, void* context) {
    const auto list = [&](Names& names) { names = paths_in(data_at(location).set); };
    return call_for_each(list, callback, context, __builtin_return_address(0));
}

herr_t h5bat_list_series(hid_t location, const char* step, h5bat_step_callback callback, void* context) {
    const auto list = [&](Names& names) {
        h5bat_data data = data_at(location);
        const auto held = data.set.use();
        for (const Station& station :
             stations_of(data.set, join_path(data.set.base(), &given(step, "step")))) {
            if (!station.snapshot->step_at(station.path).parts.empty())
                names.push_back(data.set.from_base(station.path));
        }
    };
    return call_for_each(list, callback, context, __builtin_return_address(0));
}

herr_t h5bat_list_snapshot(hid_t location, h5bat_step_callback callback, void* context) {
    const auto list = [&](Names& names) {
        h5bat_data data = data_at(location, PartRule::snapshot);
        const auto held = data.set.use();
        names = data.set.snapshots().front().files();
    };
    return call_for_each(list, callback, context, __builtin_return_address(0));
}

ssize_t h5bat_find_step(hid_t location, int64_t number, char* path, size_t size) {
    return hdf5_call([&] {
        h5bat_data data = data_at(location);
        try {
            return give_text(data.set.from_base(data.set.choose("", std::to_string(number)).paths.front()),
                             path, size);
        } catch (const Error& error) {
            if (error.kind() != ErrorKind::not_found) throw;
            return give_text("", path, size);
        }
    });
}

ssize_t h5bat_get_view(hid_t id, char* text, size_t size) {
    return hdf5_call([&] {
        const View view = options_of(id)->view;
        return give_text(view.selects_all() ? "" : view_as_text(view), text, size);
    });
}
