/// Programs leave files open at exit. Their steps commit while HDF5 and MPI still work.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/registry.hpp"
#include "vol_connector/files/run_notice.hpp"

namespace h5bat {
namespace {

bool watching_hdf5 = false;
bool shutting_down = false;

/// A commit needs an id, since only a call on one gives the context in which HDF5 wraps objects.
hid_t any_id_in(const OpenFile& file) {
    constexpr unsigned kinds = H5F_OBJ_FILE | H5F_OBJ_GROUP | H5F_OBJ_DATASET | H5F_OBJ_ATTR;
    std::vector<hid_t> ids(static_cast<size_t>(check(H5Fget_obj_count(H5F_OBJ_ALL, kinds))));
    if (!ids.empty())
        ids.resize(static_cast<size_t>(check(H5Fget_obj_ids(H5F_OBJ_ALL, kinds, ids.size(), ids.data()))));
    for (const hid_t id : ids) {
        const Object* object = object_behind(id);
        if (object != nullptr && object->file.get() == &file) return id;
    }
    return H5I_INVALID_HID;
}

void commit_open_files(bool only_parallel) noexcept {
    shutting_down = true;
    guarded(LogLevel::warn, [&] {
        const QuietErrors quiet;
        for (const std::shared_ptr<OpenFile>& file : open_files()) {
            if (!file->access().writable || file->closing || (only_parallel && !file->access().parallel))
                continue;
            const hid_t id = any_id_in(*file);
            if (id >= 0 && H5Fflush(id, H5F_SCOPE_LOCAL) < 0)
                file->log(LogLevel::warn, "its staged steps are lost, as the program is ending");
            file->closing = true;
            file->access().obstacle = "the program is ending";
        }
    });
    shutting_down = false;
}

void on_hdf5_close(void* /*context*/) noexcept {
    commit_open_files(false);
    watching_hdf5 = false; // HDF5 can be started again
    guarded(LogLevel::warn, give_run_notice);
}

#ifdef H5BAT_MPI
/// HDF5 closes itself in MPI_Finalize only if it was started after MPI_Init.
void watch_mpi() {
    static bool watching = false;
    if (std::exchange(watching, true)) return;
    const auto on_finalize = [](MPI_Comm, int, void*, void*) noexcept -> int {
        if (watching_hdf5) commit_open_files(true);
        return MPI_SUCCESS;
    };
    int key = MPI_KEYVAL_INVALID;
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, on_finalize, &key, nullptr);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, nullptr);
    MPI_Comm_free_keyval(&key);
}
#endif

} // namespace

void watch_for_shutdown([[maybe_unused]] bool parallel) {
    if (!watching_hdf5) check(H5atclose(on_hdf5_close, nullptr));
    watching_hdf5 = true;
#ifdef H5BAT_MPI
    if (parallel) watch_mpi();
#endif
}

bool is_shutting_down() {
    return shutting_down;
}

} // namespace h5bat
