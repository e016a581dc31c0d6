#include "vol_connector/files/shutdown.hpp"

#include "aggregation/comm/host_mpi.hpp"
#include "vol_connector/commit/committer.hpp"
#include "vol_connector/files/opening.hpp"
#include "vol_connector/files/registry.hpp"
#include "vol_connector/host/boundary.hpp"
#include "vol_connector/host/native.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <pthread.h>
#include <unistd.h>
#include <utility>

namespace h5bat {
namespace {

bool watching_hdf5 = false;

enum class Ending : u8 { nothing, mpi, hdf5 };
Ending ending = Ending::nothing;

/// Any id of the connector's. A commit needs a call on one, for the context in which HDF5 wraps objects.
hid_t any_own_id() {
    const Openings openings = one_opening_of_each_file();
    if (openings.empty()) return H5I_INVALID_HID;
    for (const hid_t id : open_ids(H5F_OBJ_ALL)) {
        if (H5Iget_type(id) == H5I_DATATYPE && H5Tcommitted(id) <= 0) continue;
        void* object = check(H5VLobject(id));
        const auto holds_it = [&](const Opening* opening) { return opening->file->objects.contains(object); };
        if (std::ranges::any_of(openings, holds_it)) return id;
    }
    return H5I_INVALID_HID;
}

/// Collective, with ranks that shut down and with those that close the file.
void commit_at_the_end(Opening& opening) {
    OpenFile& file = *opening.file;
    const herr_t status = guarded(file.options().log, [&] { commit_file(opening, Occasion::shutdown); });
    if (status < 0) file.log(LogLevel::warn, "its staged steps are lost, as the program is ending");
    // HDF5 does not close its files in MPI_Finalize if it was started first. A flush is collective, though.
    if (!file.committer().all_are_shutting_down() || file.committer().lacks_space()) return;
    check(flush_native(opening.native, H5I_FILE, H5F_SCOPE_LOCAL, H5P_DATASET_XFER_DEFAULT));
    file.sync_main_file();
}

void commit_open_files(Ending what) noexcept {
    guarded(LogLevel::warn, [&] {
        const QuietErrors quiet;
        const hid_t id = any_own_id();
        ending = what;
        if (id >= 0) H5Fflush(id, H5F_SCOPE_LOCAL);
    });
    ending = Ending::nothing;
}

void on_hdf5_close(void* /*context*/) noexcept {
    commit_open_files(Ending::hdf5);
    watching_hdf5 = false; // HDF5 can be started again
    guarded(LogLevel::warn, give_run_notice);
}

/// HDF5 closes itself after the static destructors of libraries that were loaded later, oneTBB among them.
/// So the threads that write in the background must be done before those run.
void wait_for_background() noexcept {
    guarded(LogLevel::warn, [] {
        for (Opening* opening : one_opening_of_each_file()) opening->file->committer().wait();
    });
}

/// exit() destroys its thread's own objects first of all.
struct FirstAtExit {
    FirstAtExit() = default;
    FirstAtExit(const FirstAtExit&) = delete;
    FirstAtExit& operator=(const FirstAtExit&) = delete;
    ~FirstAtExit() { wait_for_background(); }
};

void watch_exit() {
    // Another thread may end while the program goes on, and then has no right to look at its files.
    if (gettid() == getpid()) {
        thread_local const FirstAtExit first;
    }
    static const int registered = std::atexit(wait_for_background);
    static_cast<void>(registered); // if it was refused, the thread's own object still stands
}

/// HDF5 closes itself in MPI_Finalize only if it was started after MPI_Init.
void watch_mpi() {
    static bool watching = false;
    if (std::exchange(watching, true)) return;
    check_mpi(host_mpi().at_finalize([]() noexcept {
        if (watching_hdf5) commit_open_files(Ending::mpi);
    }));
}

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

struct Notice {
    bool settled = false;
    std::string reason;
    LogLevel level = LogLevel::warn;
};

/// Never destroyed, as it is given after the static destructors have run.
Notice& notice() {
    static auto* instance = new Notice;
    return *instance;
}

} // namespace

void watch_for_shutdown(OpenFile& file) {
    if (file.access().writable && file.options().background) watch_exit();
    if (!watching_hdf5) check(H5atclose(on_hdf5_close, nullptr));
    watching_hdf5 = true;
    if (file.access().parallel && has_mpi_part()) watch_mpi();
}

bool commit_if_shutting_down() {
    const Ending what = std::exchange(ending, Ending::nothing);
    if (what == Ending::nothing) return false;
    guarded(LogLevel::warn, [&] {
        for (Opening* opening : one_opening_of_each_file()) {
            OpenFile& file = *opening->file;
            if (what == Ending::mpi && !file.access().parallel) continue;
            if (file.takes_columns()) guarded(LogLevel::warn, [&] { commit_at_the_end(*opening); });
            file.access().obstacle = "the program is ending";
            // HDF5 cannot make the id that closes one of these once it has begun to close the others.
            for (Opening* other : live_openings(file)) drop_unmounted_opening(*other);
        }
    });
    return true;
}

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

void note_rerouted() {
    notice().settled = true;
}

void note_not_rerouted(const std::string& reason, LogLevel level) {
    if (notice().reason.empty()) notice() = {notice().settled, reason, level};
}

void give_run_notice() {
    if (notice().settled || notice().reason.empty()) return;
    notice().settled = true;
    log(notice().level, LogLevel::warn, "nothing was rerouted to subfiles in this run: " + notice().reason);
}

} // namespace h5bat
