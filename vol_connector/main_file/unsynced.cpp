#include "vol_connector/main_file/unsynced.hpp"

#include "layout/base/error.hpp"
#include "layout/format/step_paths.hpp"
#include "layout/system/file.hpp"

#include <list>

namespace h5bat {
namespace {

constexpr size_t most_commits_remembered = 4096;

/// Oldest first. Never destroyed, as steps commit at exit after the static destructors have run.
std::list<UnsyncedCommit>& unsynced() {
    static auto* commits = new std::list<UnsyncedCommit>;
    return *commits;
}

/// What has gone was replaced by a commit that synced itself, or was deleted.
/// Returns the step's folder.
std::string sync_commit(const DataFolder& folder, const UnsyncedCommit& commit) {
    std::string path = folder.locate(commit.step);
    for (const std::string& name : commit.subfiles) sync_if_there(fmt::format("{}/{}", path, name));
    if (!commit.has_index) return path;
    sync_if_there(index_path(path));
    sync_if_there(path);
    return path;
}

} // namespace

void note_unsynced(const DataFolder& folder, UnsyncedCommit commit) {
    if (commit.subfiles.empty() && !commit.has_index) return;
    std::list<UnsyncedCommit>& commits = unsynced();
    commits.push_back(std::move(commit));
    if (commits.size() <= most_commits_remembered) return;
    if (commits.front().step.file_id == commits.back().step.file_id) sync_commit(folder, commits.front());
    commits.pop_front();
}

void sync_commits(const DataFolder& folder, const std::string& file_id) {
    std::string last_step;
    for (const UnsyncedCommit& commit : unsynced()) {
        if (commit.step.file_id != file_id) continue;
        const std::string path = sync_commit(folder, commit);
        if (commit.has_index && step_exists(path)) last_step = path;
    }
    if (!last_step.empty()) sync_step_folders(last_step);
    unsynced().remove_if([&](const UnsyncedCommit& commit) { return commit.step.file_id == file_id; });
}

} // namespace h5bat
