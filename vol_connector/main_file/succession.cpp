#include "vol_connector/main_file/succession.hpp"

#include "layout/base/text.hpp"
#include "layout/format/step_paths.hpp"
#include "layout/system/file.hpp"
#include "layout/system/file_status.hpp"
#include "vol_connector/main_file/sharers.hpp"
#include "vol_connector/main_file/traces.hpp"

#include <algorithm>
#include <array>
#include <filesystem>

namespace h5bat {
namespace {

// A writer that keeps the steps of a main file that has vanished says so, once.

/// What removing them would free: a subfile with a hard link elsewhere takes no space here.
u64 bytes_of_steps(const std::string& folder) {
    u64 bytes = 0;
    for (const std::string& name : list_folder(folder)) {
        const std::string path = fmt::format("{}/{}", folder, name);
        const FileStatus status = status_of(path).value_or(FileStatus{});
        if (status.is_folder) bytes += bytes_of_steps(path);
        if (status.is_regular && status.links == 1 && !is_trace_name(name)) bytes += status.size;
    }
    return bytes;
}

bool is_orphan(const std::string& holder, const std::string& file_id, const Neighbours& neighbours) {
    const std::string id_folder = holder + "/" + file_id;
    return is_hex_id(file_id) && !neighbours.main_files().contains(file_id) &&
           status_of(id_folder).value_or(FileStatus{}).is_folder && !has_live_writer(id_folder) &&
           birth_of(holder.substr(0, holder.rfind('.')), file_id) == 0; // its writer has not flushed it
}

/// Speaks if any of the `earlier_ids` of `folder` has steps of which nobody has been told, and no main file.
/// It then speaks for the whole directory, since a rerun goes on to replace its other files. `unreadable` is
/// the neighbour for which overwritten steps stay, if there is one.
void tell_of_kept_steps(const DataFolder& folder, std::span<const std::string> earlier_ids,
                        const Neighbours& neighbours, const std::string& unreadable, LogLevel level) {
    static auto* told_directories = new std::set<std::string>; // a file may be created at exit too
    const auto is_news = [&](const std::string& file_id) {
        return is_orphan(folder.path(), file_id, neighbours) &&
               !Traces(folder.path() + "/" + file_id).is_told();
    };
    if (level == LogLevel::off || told_directories->contains(folder.parent()) ||
        std::ranges::none_of(earlier_ids, is_news))
        return;
    u64 files = 0;
    u64 bytes = 0;
    std::set<std::string> holders;
    for (const std::string& name : neighbours.folders()) {
        const std::string holder = folder.parent() + "/" + name;
        for (const std::string& file_id : list_folder(holder)) {
            if (!is_orphan(holder, file_id, neighbours)) continue;
            const std::string id_folder = fmt::format("{}/{}", holder, file_id);
            const u64 size = bytes_of_steps(id_folder);
            if (size == 0) continue;
            Traces(id_folder).note_told();
            holders.insert(holder);
            bytes += size;
            ++files;
        }
    }
    if (files == 0) return;
    told_directories->insert(folder.parent());
    const bool is_one_folder = holders == std::set{folder.path()};
    log(level, LogLevel::warn,
        fmt::format(
            "keeping {} in {}: the steps of {}, {}. h5bat clean --force {} frees that for good",
            byte_size(bytes), is_one_folder ? folder.path() : folder.parent() + "/*.bat",
            files == 1 ? "an earlier file" : fmt::format("{} earlier files", files),
            unreadable.empty()
                ? "which may only have been moved or compressed (h5bat join gives a moved file its steps)"
                : fmt::format("since {} cannot be read and may be a copy", unreadable),
            shell_word(is_one_folder ? folder.main_file() : folder.parent() + "/")));
}

namespace fs = std::filesystem;

/// The runs of letters and digits in a file's name.
std::vector<std::string> words_of(const std::string& path) {
    std::string name = lowered(last_name(path));
    std::ranges::replace_if(
        name, [](char letter) { return letter == '.' || letter == '_' || letter == '-'; }, '~');
    std::vector<std::string> words = split(name, '~');
    std::erase(words, "");
    return words;
}

bool means_temporary(const std::string& word) {
    constexpr std::array<std::string_view, 6> known{"temp",    "new",        "next",
                                                    "partial", "incomplete", "writing"};
    return word.starts_with("tmp") || word.ends_with("tmp") || std::ranges::count(known, word) != 0;
}

bool looks_temporary(const std::string& path) {
    return path.ends_with('~') || path.ends_with(".part") || last_name(path).starts_with('.') ||
           std::ranges::any_of(words_of(path), means_temporary);
}

void add_overwritten(const DataFolder& folder, GivenUp& given_up) {
    for (const std::string& file_id : folder.file_ids()) {
        const std::string id_folder = folder.path() + "/" + file_id;
        const Traces traces(id_folder);
        if (traces.prove_overwriting()) given_up.emplace(id_folder, birth_of(traces.witness(), file_id));
    }
}

/// A copy that HDF5 cannot read may have lost the very bytes that name its steps.
bool is_needed_by(const std::string& main_file, const fs::path& id_folder) {
    const Sharer sharer = Sharer::at(main_file);
    const bool is_its_own = sharer.folder.path() == id_folder.parent_path();
    return !sharer.editions || is_its_own ||
           std::ranges::any_of(list_folder(id_folder), [&](const std::string& name) {
               const StepAddress step{sharer.folder.name(), id_folder.filename(),
                                      name.substr(0, name.find('.'))};
               return is_step_or_batch_id(step.step_id) && sharer.borrows(step);
           });
}

/// Returns the neighbour that cannot be read, if that is why the steps stay.
std::string free_unless_needed(const fs::path& id_folder, i64 since, const Neighbours& neighbours) {
    if (has_live_writer(id_folder)) return {};
    const auto needs_it = [&](const std::string& main_file) { return is_needed_by(main_file, id_folder); };
    const bool is_needed = std::ranges::any_of(neighbours.with_id(id_folder.filename()), needs_it);
    const std::string unreadable = is_needed ? "" : neighbours.unreadable_since(since);
    if (is_needed || !unreadable.empty()) {
        Traces(id_folder).release(since);
    } else {
        discard(id_folder);
        discard_if_empty(id_folder.parent_path());
    }
    return unreadable;
}

/// The one of several main files with one id that is not a copy. Empty if that cannot be told.
std::string original_among(const std::vector<std::string>& files) {
    if (files.size() == 1) return files.front();
    const auto found =
        std::ranges::find_if(files, [](const std::string& file) { return birthmark_of(file).has_value(); });
    return found == files.end() ? "" : *found;
}

} // namespace

GivenUp steps_given_up(const DataFolder& folder, Ending ending) {
    const std::optional<FileStatus> status = status_of(folder.main_file());
    if (!status) return {};
    const Birthmark mark = birthmark_of(folder.main_file()).value_or(Birthmark{});
    GivenUp given_up;
    u64 other_links = status->links - 1;
    for (const std::string& file_id : std::set{file_id_in(folder.main_file()), mark.file_id}) {
        if (file_id.empty()) continue;
        const bool is_original = file_id == mark.file_id;
        for (const std::string& name : list_folder(folder.parent() + "/")) {
            if (!name.ends_with(".bat")) continue;
            const std::string holder = fmt::format("{}/{}", folder.parent(), name);
            const std::string id_folder = fmt::format("{}/{}", holder, file_id);
            if (!status_of(id_folder)) continue;
            const Traces traces(id_folder);
            other_links -= u64{status_of(traces.witness()).value_or(FileStatus{}).inode == status->inode};
            const std::optional<i64> since = is_original ? mark.since : traces.released_since();
            if (name == folder.name() || (since && !is_symbolic_link(holder)))
                given_up.emplace(id_folder, since.value_or(0));
        }
    }
    return ending == Ending::unlinked && other_links != 0 ? GivenUp{} : given_up;
}

std::optional<i64> proof_of_overwriting(const std::string& id_folder) {
    const fs::path path(id_folder);
    const std::string file_id = path.filename();
    if (const Traces traces(id_folder); traces.prove_overwriting())
        return birth_of(traces.witness(), file_id);
    const std::string namesake = path.parent_path().replace_extension();
    const i64 since = birth_of(namesake, file_id);
    return since != 0 && file_id_in(namesake) != file_id ? std::optional(since) : std::nullopt;
}

Succession::Succession(DataFolder folder, Ending ending)
    : folder_(std::move(folder)), ending_(ending), file_ids_(folder_.file_ids()),
      given_up_(steps_given_up(folder_, ending)) {
    add_overwritten(folder_, given_up_);
}

void Succession::settle(LogLevel level) const noexcept {
    try {
        if (ending_ == Ending::truncated) set_birthmark(folder_.main_file(), "");
        if (file_ids_.empty() && given_up_.empty() && !looks_temporary(folder_.main_file())) return;
        // Unlinking a symbolic link leaves the main file where it is.
        const std::string present = ending_ == Ending::unlinked ? file_id_in(folder_.main_file()) : "";
        if (std::ranges::any_of(given_up_,
                                [&](const auto& one) { return one.first.ends_with("/" + present); }))
            return;
        const Neighbours neighbours(folder_.parent(), {folder_.main_file()});
        GivenUp given_up = given_up_;
        std::set<std::string> used_names;
        for (const std::string& file_id : file_ids_) {
            const std::string name = Traces(folder_.path() + "/" + file_id).sighting().name;
            const std::vector<std::string> files = neighbours.with_id(file_id);
            if (std::ranges::count(files, folder_.parent() + "/" + name) == 0) used_names.insert(name);
            for (const std::string& file : name.empty() ? files : std::vector<std::string>{})
                add_overwritten(DataFolder(file), given_up);
        }
        std::string unreadable;
        for (const auto& [id_folder, since] : given_up)
            unreadable = std::max(unreadable, free_unless_needed(id_folder, since, neighbours));
        follow_renamed_files(neighbours, used_names);
        tell_of_kept_steps(folder_, file_ids_, neighbours, unreadable, level);
    } catch (const std::exception&) { // NOLINT(bugprone-empty-catch): what may be needed stays
    }
}

/// `used_names` are those that earlier files of this folder had, and have no longer.
void Succession::follow_renamed_files(const Neighbours& neighbours,
                                      const std::set<std::string>& used_names) const {
    const std::string target = likely_target(neighbours);
    for (const std::string& file_id : file_ids_) {
        const Traces traces(folder_.path() + "/" + file_id);
        const std::string file = original_among(neighbours.with_id(file_id));
        if (file.empty()) {
            traces.drop_witness();
            continue;
        }
        const std::string name = last_name(file);
        const Traces::Sighting last = traces.sighting();
        const bool is_reused = used_names.contains(name) || (last.name == name && last.is_reused);
        traces.note_sighting(file, is_reused, is_reused || file == target);
    }
    for (const auto& [file_id, file] : neighbours.main_files()) {
        if (file != target || ending_ != Ending::truncated) continue;
        const std::string id_folder = DataFolder(target).path() + "/" + file_id;
        if (status_of(id_folder)) Traces(id_folder).note_sighting(target, false, true);
    }
}

/// The file that the new one will probably be renamed over, or nothing. A wrong guess costs only a hard link.
std::string Succession::likely_target(const Neighbours& neighbours) const {
    if (!looks_temporary(folder_.main_file())) return {};
    std::vector<std::string> lasting = words_of(folder_.main_file());
    std::erase_if(lasting, [](const std::string& word) { return means_temporary(word) || word == "part"; });
    std::vector<std::string> renamed;
    for (const auto& [file_id, file] : neighbours.main_files()) {
        if (words_of(file) == lasting) return file;
        if (std::ranges::binary_search(file_ids_, file_id)) renamed.push_back(file);
    }
    if (!renamed.empty()) return renamed.size() == 1 ? renamed.front() : "";
    return neighbours.main_files().size() == 1 ? neighbours.main_files().begin()->second : "";
}

} // namespace h5bat
