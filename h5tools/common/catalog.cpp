#include "h5tools/common/catalog.hpp"

#include "h5tools/common/terminal.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/options/step_names.hpp"
#include "vol_connector/steps/parting.hpp"
#include "vol_connector/steps/plain_edits.hpp"
#include "vol_connector/steps/stand_in.hpp"
#include "vol_connector/steps/writing_marker.hpp"

#include <filesystem>

namespace h5bat::tools {
namespace {

void sort_naturally(std::vector<StepEntry>& steps) {
    std::multimap<std::string, StepEntry> sorted;
    for (StepEntry& step : steps) {
        std::string key = natural_key(step.path);
        sorted.emplace(std::move(key), std::move(step));
    }
    steps.clear();
    for (auto& entry : sorted) steps.push_back(std::move(entry.second));
}

std::optional<FileIdentity> index_identity(const std::string& folder) {
    return identify(index_path(folder));
}

std::shared_ptr<StoredStep> open_as_linked(const StepEntry& entry) {
    std::shared_ptr<StoredStep> step = StoredStep::open(entry.folder);
    if (!step || entry.links.empty() || is_as_linked(step->index(), entry.links)) return step;
    return std::make_shared<StoredStep>(entry.folder, as_linked(step->index(), entry.links));
}

/// Adds what the index says. False if the step never committed.
bool complete(StepEntry& entry) {
    const std::optional<FileIdentity> identity = index_identity(entry.folder);
    const std::shared_ptr<StoredStep> step = open_as_linked(entry);
    if (!identity || !step) return false;
    const Partition* particles = step->index().particles();
    entry.path = step->index().path;
    entry.particles = particles == nullptr ? 0 : particles->particles();
    entry.identity = *identity;
    return true;
}

Handle open_without_lock(const std::string& file) {
    const Handle access = native_access();
    check(H5Pset_file_locking(access, false, true));
    return Handle(H5Fopen(file.c_str(), H5F_ACC_RDONLY, access));
}

/// While a writer may be ahead of the main file, this goes by the index's copy of the attributes.
void find_frame(const StepEntry& entry, StoredStep& step) {
    const Partition* particles = step.index().particles();
    const auto is_in_record = [](const StoredColumn& column) {
        return column.spec.name.find('/') != std::string::npos;
    };
    if (particles == nullptr ||
        (std::ranges::none_of(particles->columns, is_in_record) && particles->axes.size() % max_axes == 0 &&
         !gadget_convention().is_step(step.index().path)))
        return;
    const Bytes image = entry.edition ? Bytes{} : step.extras().attributes;
    const Handle root = entry.edition   ? open_without_lock(entry.file)
                        : image.empty() ? scratch_file()
                                        : open_image(image);
    step.set_frame(frame_to_read(root, step.index().path, step.index()));
}

bool has_marker(const std::string& steps) {
    return identify(fmt::format("{}/{}", steps, writing_marker)).has_value();
}

/// The steps that the stand-ins of `main` lead to. Each has the path of one of its columns, until completed.
std::vector<StepEntry> linked_steps(hid_t main, const DataFolder& data) {
    const std::optional<Note> note = read_note(main);
    const Editions editions = note.value_or(Note{}).editions;
    std::map<std::string, std::pair<StepAddress, ColumnLinks>> by_id;
    for (const auto& [stand_in, paths] : find_stand_ins(main, "/")) {
        auto& [address, links] = by_id[stand_in.step.file_id + stand_in.step.step_id];
        address = stand_in.step;
        const std::string objection =
            objection_to_stranger(address, note ? std::optional(note->file_id) : std::nullopt);
        if (!objection.empty()) fail(ErrorKind::argument, "/{}: {}", paths.front(), objection);
        for (const std::string& path : paths) links[stand_in.key].push_back(join_path("/", path));
    }
    std::vector<StepEntry> steps;
    for (auto& entry : by_id) {
        auto& [address, links] = entry.second;
        StepEntry& step = steps.emplace_back();
        step.file = data.main_file();
        step.path = links.begin()->second.front();
        step.edition = editions.of(address.step_id);
        step.folder = data.locate(address, *step.edition);
        if (step.folder == data.own_path(address) && has_marker(data.path() + "/" + address.file_id)) {
            step.edition.reset();
        } else {
            step.links = std::move(links);
        }
    }
    return steps;
}

/// For a step without an index. Going on without it would give a result that silently lacks particles.
void expect_not_parted(hid_t main, const DataFolder& data, const StepEntry& step) {
    if (step_exists(step.folder)) return;
    const StepAddress address{{}, std::filesystem::path(step.folder).parent_path().filename(), step.id()};
    if (const auto parting = explain_parting(data, read_note(main).value_or(Note{}).places, address))
        fail(ErrorKind::damaged, "{}", *parting);
}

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

} // namespace

std::string StepEntry::id() const {
    const std::string name = folder.substr(folder.rfind('/') + 1);
    return name.substr(0, name.find('.'));
}

std::shared_ptr<StoredStep> StepEntry::open() const {
    std::shared_ptr<StoredStep> step = open_as_linked(*this);
    if (!step) fail(ErrorKind::io, "{} has just been removed", path);
    if (edition && step->index().edition() != *edition) {
        fail(ErrorKind::damaged,
             "the main file was written with edition {} of {}, but {} holds edition {}, since the step was "
             "changed through another copy of the file. h5bat recover makes this file use the changed values",
             *edition, path, folder, step->index().edition());
    }
    find_frame(*this, *step);
    return step;
}

Handle open_to_read(const std::string& file, hid_t access) {
    if (!identify(file)) fail(ErrorKind::io, "{}: there is no such file", file);
    try {
        return Handle(H5Fopen(file.c_str(), H5F_ACC_RDONLY, access));
    } catch (const Error& error) {
        const bool has_data = identify(DataFolder(file).path()).has_value();
        fail(error.kind(), "{}: HDF5 cannot open it: {}{}", file, error.what(),
             has_data ? ". If a job is writing it, h5bat serve can follow that; if the job died, h5bat "
                        "recover can rebuild it"
                      : "");
    }
}

Handle open_through_connector(const std::string& file, Options options) {
    options.log = LogLevel::off;
    const Handle access = native_access();
    select_connector(access, std::make_shared<Options>(std::move(options)));
    return open_to_read(file, access);
}

std::vector<StepEntry> steps_of(const std::string& file) {
    const Handle main = open_to_read(file, native_access());
    const DataFolder data(file);
    const std::vector<StepEntry> linked = about(file, [&] { return linked_steps(main, data); });
    std::vector<StepEntry> steps;
    for (StepEntry step : linked) {
        if (complete(step)) {
            steps.push_back(std::move(step));
        } else {
            about(file, [&] { expect_not_parted(main, data, step); });
            warn(fmt::format("{}: {} has no index in {}; it was never committed, or was removed", file,
                             step.path, step.folder));
        }
    }
    if (linked.empty()) {
        fail(ErrorKind::argument,
             "{0} has no particles in subfiles. To put them there: h5bat convert {0} OUT", file);
    }
    if (steps.empty()) fail(ErrorKind::damaged, "{}: none of its steps was found in {}", file, data.path());
    sort_naturally(steps);
    return steps;
}

void StepWatcher::read_main_file(const DataFolder& data) {
    const FileIdentity identity = identify(file_).value_or(FileIdentity{});
    // A step moves aside, with no change to this file, when it is rewritten through another.
    const auto is_in_place = [](const StepEntry& step) {
        return index_identity(step.folder).value_or(FileIdentity{}) == step.identity;
    };
    if (identity == read_as_of_ && std::all_of(linked_.begin(), linked_.end(), is_in_place)) return;
    try {
        linked_ = linked_steps(open_without_lock(file_), data);
        for (StepEntry& step : linked_) step.identity = index_identity(step.folder).value_or(FileIdentity{});
        read_as_of_ = identity;
    } catch (const Error&) { // a writer may be changing it
        linked_.clear();
        read_as_of_ = {};
    }
}

const std::vector<StepEntry>& StepWatcher::refresh() {
    std::map<std::string, StepEntry> known;
    for (StepEntry& step : std::exchange(steps_, {})) known[step.folder] = step;
    if (!identify(file_)) return steps_;
    const DataFolder data(file_);
    const std::string written = folder_being_written(data);
    if (written.empty() || read_as_of_ == FileIdentity{}) read_main_file(data);

    std::vector<StepEntry> candidates;
    for (const std::string& id : step_ids_in(written)) {
        candidates.push_back({.file = file_, .folder = fmt::format("{}/{}", written, id)});
    }
    for (const StepEntry& step : linked_) {
        const bool is_listed = !written.empty() && step_exists(fmt::format("{}/{}", written, step.id()));
        if (!is_listed && (written.empty() || !step.links.empty())) candidates.push_back(step);
    }
    for (StepEntry& step : candidates) {
        const auto old = known.find(step.folder);
        try {
            const bool is_current = old != known.end() && old->second.edition == step.edition &&
                                    old->second.links == step.links &&
                                    index_identity(step.folder) == old->second.identity;
            if (is_current) step = old->second;
            if ((is_current || complete(step)) && !step.path.empty()) steps_.push_back(std::move(step));
        } catch (const Error&) { // one damaged step must not hide the others
            continue;
        }
    }
    sort_naturally(steps_);
    return steps_;
}

} // namespace h5bat::tools
