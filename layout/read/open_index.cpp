#include "layout/read/open_index.hpp"

#include "layout/base/text.hpp"
#include "layout/format/ledger.hpp"

#include <map>
#include <mutex>

namespace h5bat {
namespace {

/// Returns the path of a ledger that is missing, or nothing.
std::string unfold_ledgers(const std::string& folder, OpenIndex& index) {
    for (Partition& partition : index.directory.index.partitions) {
        if (!partition.is_partial()) continue;
        expect_stored(is_hex_id(partition.ledger.id), "a ledger's name is malformed");
        for (const StoredColumn& column : partition.columns) validate_spec(column.spec);
        std::string path = folder + "/" + ledger_name(partition.ledger.id);
        const std::unique_ptr<File> file = File::if_there(path);
        if (!file) return path;
        index.statistics_of_ledgers.merge(Ledger::read(*file, partition.ledger).unfold(partition));
    }
    return {};
}

/// A ledger goes when a later index has no use for it, which can be just after this one was opened. So one
/// counts as lost only if the same index still lists it when this host has looked at the folder afresh.
std::unique_ptr<OpenIndex> load(const std::string& folder, std::unique_ptr<File> opened) {
    const std::string path = opened->path();
    for (std::string missing; opened; opened = File::if_there(path)) {
        auto index = std::make_unique<OpenIndex>(
            OpenIndex{{std::make_unique<PagedFile>(std::move(opened)), ContainerKind::index}, {}, {}});
        about(path, [&] {
            index->directory = deserialise<IndexDirectory>(index->file.directory());
            const std::string before = std::exchange(missing, unfold_ledgers(folder, *index));
            if (missing.empty()) return index->directory.index.validate();
            if (missing == before) fail(ErrorKind::damaged, "its ledger {} is missing", missing);
        });
        if (missing.empty()) return index;
        forget_cached_names(missing);
    }
    return nullptr;
}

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

std::unique_ptr<OpenIndex> index_if_there(const std::string& folder) {
    const RecentCommit recent = recent_commit(folder);
    std::unique_ptr<OpenIndex> index;
    const auto look = [&] {
        std::unique_ptr<File> file = File::if_there(index_path(folder));
        index = file ? load(folder, std::move(file)) : nullptr;
        return (index ? index->directory.index.generation : 0) >= recent.generation;
    };
    if (!look()) look_until(recent.deadline(folder), index_path(folder), look);
    return index;
}

std::unique_ptr<OpenIndex> open_index(const std::string& folder) {
    std::unique_ptr<OpenIndex> index = index_if_there(folder);
    while (!index) index = load(folder, std::make_unique<File>(index_path(folder), File::Mode::read));
    return index;
}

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
