#include "layout/read/recent_commits.hpp"

#include <map>
#include <mutex>

namespace h5bat {
namespace {

struct RecentCommits {
    std::mutex mutex;
    std::map<std::string, RecentCommit> by_folder;
};

/// Never destroyed: a step may commit at exit, after the static destructors have run.
RecentCommits& recent_commits() {
    static auto* const instance = new RecentCommits;
    return *instance;
}

} // namespace

void note_commit(const std::string& folder, u64 generation) {
    constexpr size_t most_kept = 64;
    const std::lock_guard lock(recent_commits().mutex);
    std::map<std::string, RecentCommit>& known = recent_commits().by_folder;
    if (known.size() == most_kept)
        known.erase(std::ranges::min_element(known, {}, [](const auto& entry) { return entry.second.time; }));
    known[folder] = {generation, Deadline::clock::now()};
}

RecentCommit recent_commit(const std::string& folder) {
    const std::lock_guard lock(recent_commits().mutex);
    const auto found = recent_commits().by_folder.find(folder);
    return found == recent_commits().by_folder.end() ? RecentCommit{} : found->second;
}

} // namespace h5bat
