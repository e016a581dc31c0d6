/// The steps that this process has just committed together with other ranks. Other hosts may have written
/// their files, which are then worth waiting for.
#pragma once

#include "layout/system/shared_disk.hpp"

namespace h5bat {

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
