#include "h5tools/viewer/site.hpp"

#include "h5tools/common/json.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/options/values.hpp"

namespace h5bat::tools {
namespace {

constexpr const char* json_type = "application/json";

std::string parameter(const Site::Parameters& parameters, const std::string& name) {
    const auto found = parameters.find(name);
    return found == parameters.end() ? "" : std::string(trimmed(plain_ascii(found->second)));
}

u64 whole_parameter(const Site::Parameters& parameters, const std::string& name) {
    return about(name, [&] { return static_cast<u64>(parse_real(parameter(parameters, name), 0, 0x1p53)); });
}

std::vector<PlotAxis> axes_in(const Site::Parameters& parameters) {
    std::vector<PlotAxis> axes;
    for (const std::string name : {"across", "up", "depth"}) {
        const auto column = parameters.find(name);
        if (column == parameters.end()) break;
        axes.push_back({column->second, parameters.contains(name + "_log")});
    }
    if (axes.size() == 1) fail(ErrorKind::argument, "a plot needs both across and up");
    return axes;
}

std::vector<Slab> slabs_in(const std::string& text) {
    constexpr size_t each = max_axes + 2;
    const std::vector<double> numbers = text.empty() ? std::vector<double>{} : parse_numbers(text);
    if (numbers.size() % each != 0 || numbers.size() > each * max_slabs)
        fail(ErrorKind::argument, "give {} numbers for each of at most {}", each, max_slabs);
    std::vector<Slab> slabs;
    for (const double* at = numbers.data(); at != numbers.data() + numbers.size(); at += each) {
        if (at[3] > at[4]) fail(ErrorKind::argument, "one is reversed");
        slabs.push_back({{at[0], at[1], at[2]}, at[3], at[4]});
    }
    return slabs;
}

Reply asset_named(const std::string& name) {
    const std::map<std::string, std::string> types{
        {"html", "text/html"}, {"css", "text/css"}, {"js", "text/javascript"}, {"svg", "image/svg+xml"}};
    for (const Asset& asset : web_assets()) {
        if (asset.name != name) continue;
        return {.type = types.at(name.substr(name.rfind('.') + 1)) + "; charset=utf-8",
                .body = std::string(asset.contents)};
    }
    return {.status = 404, .body = "There is no such page."};
}

} // namespace

Site::Site(const std::vector<std::string>& files)
    : name_(last_name(files.front()) +
            (files.size() > 1 ? fmt::format(" and {} more", files.size() - 1) : "")),
      watcher_(files), scenes_(watcher_.refresh()) {
    for (const std::string& file : files) {
        // A job that has only just created its file has not written even the start of it.
        const std::optional<FileIdentity> main = identify(file);
        const bool may_get_steps = main && (main->size <= kib || identify(DataFolder(file).path()));
        if (!may_get_steps && (files.size() > 1 || scenes_.empty())) steps_of(file);
    }
}

Reply Site::answer(const std::string& page, const Parameters& parameters) {
    if (!page.starts_with("api/")) return asset_named(page.empty() ? "index.html" : page);
    const std::lock_guard lock(mutex_);
    try {
        const QuietErrors quiet; // a thread-safe HDF5 has this setting for each thread
        if (page == "api/scenes" || page == "api/steps") scenes_ = watcher_.refresh();
        if (page == "api/scenes") return list("scenes", scenes_);
        if (page == "api/steps") return list("steps", each_step());
        if (page == "api/points") return stream_points(parameters);
        if (page == "api/step")
            return {.type = json_type, .body = step_json(scene_for(parameters).summary())};
        return asset_named(page);
    } catch (...) {
        const Error error = current_error();
        return {.status = error.is_misuse() ? 400 : 500, .body = error.what()};
    }
}

std::vector<Scene> Site::each_step() const {
    std::vector<Scene> steps;
    for (const Scene& scene : scenes_) {
        for (const Step& species : scene.species) {
            for (const Part& part : species.parts) steps.push_back({species.path, {{species.path, {part}}}});
        }
    }
    return steps;
}

Reply Site::list(const std::string& name, const std::vector<Scene>& scenes) const {
    auto items = mapped(scenes, [&](const Scene& scene) {
        return Fields{{"id", scene.id()},
                      {"path", scene.label},
                      {"particles", scene.particles()},
                      {"version", hex_id(scene.version())}};
    });
    return {.type = json_type, .body = report_json({{"file", name_}}, name, items)};
}

/// Steps are asked for by id, since a path need not be valid Unicode. No text of a request becomes a path.
Scene Site::scene_for(const Parameters& parameters) const {
    const bool is_step = !parameters.contains("scene");
    const std::string id = parameter(parameters, is_step ? "step" : "scene");
    const std::vector<Scene> steps = is_step ? each_step() : std::vector<Scene>{};
    for (const Scene& scene : is_step ? steps : scenes_) {
        if (scene.id() == id) return scene;
    }
    fail(ErrorKind::argument, "there is no such step");
}

Reply Site::stream_points(const Parameters& parameters) {
    const Scene scene = scene_for(parameters);
    if (!source_ || source_version_ != scene.version()) {
        source_.emplace(scene);
        source_version_ = scene.version();
    }
    PointRequest request{.colour = parameter(parameters, "colour"),
                         .axes = axes_in(parameters),
                         .slabs = about("slabs", [&] { return slabs_in(parameter(parameters, "slabs")); }),
                         .from = whole_parameter(parameters, "from"),
                         .window = whole_parameter(parameters, "window"),
                         .limit = whole_parameter(parameters, "limit")};
    for (const std::string& number : split(parameter(parameters, "hidden"), ',')) {
        if (!number.empty())
            request.hidden.insert(
                about("hidden", [&] { return static_cast<u64>(parse_real(number, 0, 0x1p53)); }));
    }
    for (const TestKind& kind : test_kinds()) {
        const std::string text = parameter(parameters, kind.key);
        if (!text.empty()) about(kind.key, [&] { request.view.set(parse_test(kind.key, text)); });
    }
    Points points = source_->read(request);
    return {.type = "application/octet-stream", .body = std::move(points.records), .next = points.next};
}

} // namespace h5bat::tools
