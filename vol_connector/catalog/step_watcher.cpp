#include "vol_connector/catalog/step_watcher.hpp"

#include "vol_connector/catalog/step_names.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/data_folder.hpp"

namespace h5bat {
namespace {

/// The folder of steps that a writer has got ahead of the main file with, or nothing. Until a writer flushes,
/// the main file does not have its id, and the folder that changed last is taken for it.
std::string folder_being_written(const DataFolder& data) {
    if (const auto id = read_file_id(data.main_file()))
        return has_marker(data.path() + "/" + *id) ? data.path() + "/" + *id : "";
    std::pair<i64, std::string> newest;
    for (const std::string& id : data.file_ids()) {
        const std::string folder = data.path() + "/" + id;
        if (const auto identity = identify(folder)) newest = std::max(newest, {identity->modified, folder});
    }
    return newest.second;
}

/// A writer may be changing what it reads.
void attempt(FunctionRef<void()> work) {
    try {
        work();
    } catch (const Error&) { // NOLINT(bugprone-empty-catch): the next refresh tries again
    }
}

/// It goes by the index's copy of the attributes. Without parts if it has not been committed.
Step step_in_folder(const std::string& file, const std::string& folder) {
    Step step{.read = {{index_path(folder), identify(index_path(folder))}}};
    const std::shared_ptr<StoredStep> stored = StoredStep::open(folder);
    if (!stored || stored->index().particles() == nullptr || stored->index().path.empty()) return step;
    const Bytes image = stored->extras().attributes;
    const Handle root = image.empty() ? scratch_file() : open_image(image);
    step.path = stored->index().path;
    step.append(
        {{}, {stored->with(stored->index(), frame_to_read(root, step.path, stored->index()))}, {file}});
    return step;
}

} // namespace

std::string id_of_step(const StoredStep& part) {
    const std::string name = last_name(part.folder());
    return name.substr(0, name.find('.'));
}

void StepWatcher::read_main_file() {
    // A step moves aside, with no change to this file, when it is rewritten through another.
    if (!linked_.empty() && std::ranges::all_of(linked_, [](const Step& step) { return step.is_current(); }))
        return;
    linked_.clear();
    MainFiles files({open_, PartRule::file});
    const MainFiles::Use held(files);
    Snapshot snapshot(files, file_);
    attempt([&] {
        for (const ListedStep& listed : snapshot.steps())
            attempt([&] { linked_.push_back(snapshot.step_at(listed.path)); });
    });
    std::erase_if(linked_, [](const Step& step) { return step.parts.empty(); });
}

std::vector<Step> StepWatcher::refresh() {
    if (!identify(file_)) return {};
    const std::string written = folder_being_written(DataFolder(file_));
    if (written.empty() || linked_.empty()) read_main_file();
    std::map<std::string, Step> known = std::exchange(ahead_, {});
    std::vector<Step> steps;
    for (const std::string& id : step_ids_in(written)) {
        const std::string folder = fmt::format("{}/{}", written, id);
        attempt([&] {
            const bool is_known = known.contains(folder) && known[folder].is_current();
            const Step& step = ahead_[folder] = is_known ? known[folder] : step_in_folder(file_, folder);
            if (!step.parts.empty()) steps.push_back(step);
        });
    }
    for (const Step& step : linked_) {
        const StoredStep& part = *step.parts.front();
        if (above(part.folder()) != written &&
            !ahead_.contains(fmt::format("{}/{}", written, id_of_step(part))))
            steps.push_back(step);
    }
    sort_naturally(steps, &Step::path);
    return steps;
}

} // namespace h5bat
