#include "h5tools/viewer/site.hpp"

#include "h5tools/common/json.hpp"
#include "h5tools/viewer/assets.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/options/values.hpp"
#include "vol_connector/steps/data_folder.hpp"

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

Site::Site(const std::string& file)
    : name_(file.substr(file.rfind('/') + 1)), watcher_(file), steps_(watcher_.refresh()) {
    if (!steps_.empty()) return;
    // A job that has only just created its file has not written even the start of it.
    const std::optional<FileIdentity> main = identify(file);
    if (!main || (main->size > kib && !identify(DataFolder(file).path()))) steps_of(file);
}

Reply Site::answer(const std::string& page, const Parameters& parameters) {
    if (!page.starts_with("api/")) return asset_named(page.empty() ? "index.html" : page);
    const std::lock_guard lock(mutex_);
    try {
        const QuietErrors quiet; // a thread-safe HDF5 has this setting for each thread
        if (page == "api/steps") return list_steps();
        if (page == "api/points") return stream_points(parameters);
        if (page == "api/step")
            return {.type = json_type, .body = step_json(summarise(*entry_for(parameters).open()))};
        return asset_named(page);
    } catch (...) {
        const Error error = current_error();
        return {.status = error.kind() == ErrorKind::argument ? 400 : 500, .body = error.what()};
    }
}

Reply Site::list_steps() {
    steps_ = watcher_.refresh();
    std::vector<Fields> items;
    items.reserve(steps_.size());
    for (const StepEntry& step : steps_) {
        items.push_back(
            {{"id", step.id()},
             {"path", step.path},
             {"particles", step.particles},
             {"version", hex_id(step.identity.inode ^ static_cast<u64>(step.identity.modified))}});
    }
    return {.type = json_type, .body = report_json({{"file", name_}}, "steps", items)};
}

/// Steps are asked for by id, since a path need not be valid Unicode. No text of a request becomes a path.
const StepEntry& Site::entry_for(const Parameters& parameters) {
    const std::string id = parameter(parameters, "step");
    for (const StepEntry& step : steps_) {
        if (step.id() == id) return step;
    }
    fail(ErrorKind::argument, "there is no such step");
}

Reply Site::stream_points(const Parameters& parameters) {
    const StepEntry& entry = entry_for(parameters);
    if (!source_ || source_->step().folder() != entry.folder || source_identity_ != entry.identity) {
        source_.emplace(entry.open());
        source_identity_ = entry.identity;
    }
    PointRequest request{.colour = parameter(parameters, "colour"),
                         .view = {.where = parameter(parameters, "where")},
                         .from = whole_parameter(parameters, "from"),
                         .window = whole_parameter(parameters, "window"),
                         .limit = whole_parameter(parameters, "limit")};
    const std::string box = parameter(parameters, "box");
    if (!box.empty()) request.view.region = about("box", [&] { return parse_region(box); });
    Points points = source_->read(request);
    return {.type = "application/octet-stream", .body = std::move(points.records), .next = points.next};
}

} // namespace h5bat::tools
