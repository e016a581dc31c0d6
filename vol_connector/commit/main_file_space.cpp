#include "vol_connector/commit/main_file_space.hpp"

#include "layout/system/file.hpp"
#include "vol_connector/host/mpi_driver.hpp"
#include "vol_connector/host/native.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>

namespace h5bat {
namespace {

/// A longer hole is a dataset that has not been written, and may never be. Metadata can lie at its ends.
constexpr u64 longest_reserved_hole = 4 * mib;

constexpr u64 usual_record_size = 4 * kib;
constexpr u64 longest_record_size = 64 * kib;
constexpr u64 most_reserved_slots = 4096;

/// Not by H5Fget_filesize, which fails under MPI-IO, and needs a file id when there may be none.
u64 allocated_size(hid_t root, bool parallel) {
    void* file = native_file_of(check(H5VLobject(root)), H5I_GROUP);
    if (parallel) return H5FDget_eoa(&mpi_driver_file(file), H5FD_MEM_DEFAULT);

    hsize_t size = 0;
    H5VL_native_file_optional_args_t query{};
    query.get_size.size = &size;
    H5VL_optional_args_t get_size{H5VL_NATIVE_FILE_GET_SIZE, &query};
    check(native().file_cls.optional(file, &get_size, H5P_DATASET_XFER_DEFAULT, nullptr));
    return size;
}

/// When everything is aligned, a hole is mostly padding, and HDF5's records lie where its slots start.
void reserve_records(const File& file, Run hole, u64 alignment) {
    const u64 first = round_up(hole.first, alignment);
    const u64 slots = first < hole.end() ? ceil_div(hole.end() - first, alignment) : 0;
    for (u64 slot = 0; slot < slots; ++slot) {
        if (slot == most_reserved_slots) slot = std::max(slot, slots - most_reserved_slots); // a dataset's
        file.reserve(first + slot * alignment, usual_record_size, File::Growth::none);
    }
    file.expect_room(std::min(slots, 2 * most_reserved_slots) * std::min(alignment, longest_record_size));
}

} // namespace

void MainFileSpace::reserve(hid_t root, const std::string& path, bool parallel, u64 alignment) {
    if (faccessat(AT_FDCWD, path.c_str(), W_OK, AT_EACCESS) != 0) return; // it has moved, or is now read-only
    const u64 end = allocated_size(root, parallel);
    const File file(path, File::Mode::write);
    // HDF5 truncates the file when it has freed the end, and that gives back what was reserved there.
    const u64 first = std::min({reserved_, file.size(), end});
    for (const Run& hole : file.holes({first, end - first})) {
        if (alignment > 2 * usual_record_size) {
            reserve_records(file, hole, alignment);
            continue;
        }
        const u64 edge = longest_reserved_hole / 2;
        file.reserve(hole.first, std::min(hole.count, edge), File::Growth::none);
        if (hole.count > edge) file.reserve(hole.end() - edge, edge, File::Growth::none);
    }
    reserved_ = end;
}

} // namespace h5bat
