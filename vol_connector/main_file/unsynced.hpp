/// Through MPI-IO, native H5Fflush syncs all that the file has been given. So a process remembers what its
/// commits have written without syncing it, also while the file is closed, and syncs it in the next flush.
#pragma once

#include "vol_connector/main_file/data_folder.hpp"

#include <vector>

namespace h5bat {

/// This rank's part in one commit.
struct UnsyncedCommit {
    StepAddress step;
    std::vector<std::string> subfiles; ///< Their names.
    bool has_index = false;
};

/// Once there are thousands, the oldest is synced here, which by then the system has mostly done.
void note_unsynced(const DataFolder& folder, UnsyncedCommit commit);

/// What fails to sync is still remembered.
void sync_commits(const DataFolder& folder, const std::string& file_id);

} // namespace h5bat
