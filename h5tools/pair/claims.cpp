#include "h5tools/pair/claims.hpp"

#include "h5tools/common/lock.hpp"
#include "h5tools/repair/isolation.hpp"
#include "h5tools/repair/survey.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/neighbours.hpp"

#include <unistd.h>

#include <filesystem>

namespace h5bat::tools {
namespace {

/// A file that has lost HDF5's signature is searched this far for a note.
constexpr u64 searched_head = mib;

/// A file from a newer release stays unsettled, like a damaged one.
void read_stand_ins(Claimant& claimant) try {
    const Handle file(H5Fopen(claimant.path.c_str(), H5F_ACC_RDONLY, unlocked_access()));
    const Note note = read_note(hid_t{file}).value_or(Note{});
    std::set<StepAddress> steps;
    for (const auto& entry : find_stand_ins(file, "/")) steps.insert(entry.first.step);
    claimant.file_id = note.file_id.empty() && !steps.empty() ? steps.begin()->file_id : note.file_id;
    claimant.editions = note.editions;
    claimant.steps.assign(steps.begin(), steps.end());
    claimant.state = Claimant::State::readable;
} catch (const Error&) {
    claimant.state = Claimant::State::unsettled;
}

std::optional<Claimant> examine_claimant(repair::Watch& watch, const std::string& path) {
    Claimant claimant{path, Claimant::State::closed};
    if (access(path.c_str(), R_OK) != 0) return errno == ENOENT ? std::nullopt : std::optional(claimant);
    try {
        const MappedFile file(path);
        const bool is_hdf5 = has_hdf5_signature(File(path, File::Mode::read), file.bytes().size());
        claimant.state = Claimant::State::unsettled;
        if (is_hdf5 && !is_locked(path)) watch.attempt(path, [&] { read_stand_ins(claimant); });
        if (claimant.state == Claimant::State::readable) return claimant;
        const ByteView head = file.bytes().first(std::min<u64>(file.bytes().size(), searched_head));
        claimant.file_id = find_file_id(head).value_or("");
        if (is_hdf5 || !claimant.file_id.empty() || identify(DataFolder(path).path())) return claimant;
        return std::nullopt;
    } catch (const Error&) {
        return Claimant{path, Claimant::State::closed};
    }
}

/// The main file beside which `recover` left this file, or nothing.
std::string recovered_file(std::string path) {
    const size_t last = path.find_last_not_of("0123456789");
    if (last + 1 < path.size() && path[last] == '.') path.erase(last);
    for (const std::string_view ending : {".damaged", ".recovering"}) {
        if (path.ends_with(ending)) return path.substr(0, path.size() - ending.size());
    }
    return {};
}

} // namespace

std::vector<Claimant> examine_claimants(const std::vector<std::string>& paths) {
    return repair::isolated([&](repair::Watch& watch) {
        std::vector<Claimant> claimants;
        for (const std::string& path : paths) {
            if (auto claimant = examine_claimant(watch, path)) claimants.push_back(std::move(*claimant));
        }
        return claimants;
    });
}

std::vector<std::string> possible_main_files(const std::string& directory,
                                             const std::set<std::string>& removed) {
    namespace fs = std::filesystem;
    std::set<std::string> paths;
    std::error_code error;
    for (fs::directory_iterator entry(directory + "/", error), end; !error && entry != end;
         entry.increment(error)) {
        std::error_code unknown;
        if (fs::is_regular_file(entry->symlink_status(unknown)) || unknown) paths.insert(entry->path());
    }
    if (error) fail(ErrorKind::io, "cannot list {}/: {}", directory, error.message());
    std::vector<std::string> files;
    std::copy_if(paths.begin(), paths.end(), std::back_inserter(files), [&](const std::string& path) {
        const std::string recovered = recovered_file(path);
        return !paths.contains(recovered) && !removed.contains(recovered);
    });
    return files;
}

Claims::Claims(std::vector<Claimant> claimants) : claimants_(std::move(claimants)) {
    for (const Claimant& claimant : claimants_) {
        const DataFolder folder(claimant.path);
        own_folders_.push_back(real_path(folder.path()));
        for (const StepAddress& step : claimant.steps) {
            used_.insert(real_path(folder.locate(step, claimant.editions.of(step.step_id))));
            if (!step.folder.empty()) named_.insert(folder.parent() + "/" + step.relative_path());
        }
    }
}

std::string Claims::doubt_about(const std::string& holder, const std::string& file_id) const {
    for (size_t at = 0; at < claimants_.size(); ++at) {
        const Claimant& claimant = claimants_[at];
        if (claimant.state == Claimant::State::closed)
            return fmt::format("{} cannot be read, and may refer to it", claimant.path);
        if (claimant.state == Claimant::State::unsettled &&
            (own_folders_[at] == holder || repair::RawBytes(claimant.path).mention(file_id))) {
            return fmt::format("{} is damaged or being written, and may need it", claimant.path);
        }
    }
    return {};
}

std::string Claims::heir_of(const std::string& holder, const std::string& file_id) const {
    const bool writer_died = has_marker(holder + "/" + file_id);
    std::string heir;
    for (size_t at = 0; at < claimants_.size(); ++at) {
        const Claimant& claimant = claimants_[at];
        const bool has_id = claimant.file_id == file_id;
        if (own_folders_[at] == holder && (has_id || (writer_died && claimant.file_id.empty())))
            return claimant.path;
        if (has_id && (writer_died || has_marker(own_folders_[at] + "/" + file_id))) heir = claimant.path;
    }
    return heir;
}

} // namespace h5bat::tools
