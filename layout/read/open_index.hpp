/// Loading a step's index.
#pragma once

#include "layout/format/step_index.hpp"
#include "layout/system/shared_disk.hpp"

namespace h5bat {

/// An index that has been checked, and whose partial partitions have the leaves that their ledgers give.
struct OpenIndex {
    Container file;
    IndexDirectory directory;
    Statistics statistics_of_ledgers;
};

/// Null if the step in `folder` has none. It waits for one that another rank is known to have put there.
std::unique_ptr<OpenIndex> index_if_there(const std::string& folder);

/// Fails if there is none.
std::unique_ptr<OpenIndex> open_index(const std::string& folder);

/// The steps that this process has just committed together with other ranks. Other hosts may have written
/// their files, which are then worth waiting for.
struct RecentCommit {
    u64 generation = 0;
    Deadline time;

    /// For its files, which are in `folder`, to be seen here.
    Deadline deadline(const std::string& folder) const {
        return deadline_for_names(folder) - (Deadline::clock::now() - time);
    }
};

/// A generation of 0 says that the step has been removed.
void note_commit(const std::string& folder, u64 generation);

/// Zeros if there was none.
RecentCommit recent_commit(const std::string& folder);

} // namespace h5bat
