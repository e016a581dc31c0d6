#include "vol_connector/files/forks.hpp"

#include "vol_connector/commit/committer.hpp"
#include "vol_connector/files/opening.hpp"
#include "vol_connector/host/native.hpp"

#include <pthread.h>
#include <utility>

namespace h5bat {
namespace {

void inherit_open_files() noexcept {
    try {
        for (const Opening* opening : one_opening_of_each_file()) {
            const bool was_inherited = opening->file->inheritance().has_value();
            opening->file->inherit();
            if (!was_inherited && opening->file->inheritance()) opening->file->committer().disown();
            // Its communicator must not be freed, since only the parent is a rank.
            static auto* kept = new std::vector<std::shared_ptr<OpenFile>>;
            if (opening->file->access().parallel) kept->push_back(opening->file);
        }
    } catch (const std::exception&) { // NOLINT(bugprone-empty-catch): with no memory, it cannot commit either
    }
}

} // namespace

void watch_for_forks() {
    static const int refusal = pthread_atfork(nullptr, nullptr, inherit_open_files);
    if (refusal != 0) fail(ErrorKind::memory, "out of memory: cannot watch for fork()");
}

void close_inherited(OpenFile& file, void* object, H5I_type_t type, hid_t transfer) {
    if (file.access().parallel) return; // MPI would wait for the other ranks
    // Closing one file can close its objects, and the files that are mounted on it or that it maps.
    static bool is_closing = false;
    std::vector<std::shared_ptr<OpenFile>> inherited;
    for (const Opening* opening : is_closing ? Openings{} : one_opening_of_each_file()) {
        if (opening->file->inheritance()) inherited.push_back(opening->file);
    }
    const bool was_closing = std::exchange(is_closing, true);
    for (const auto& one : inherited) one->inheritance()->begin_closing();
    if (close_native(object, type, transfer) < 0) H5Eclear2(H5E_DEFAULT);
    for (const auto& one : inherited) one->inheritance()->end_closing();
    is_closing = was_closing;
}

} // namespace h5bat
