#include "vol_connector/callbacks/lone_open.hpp"

#include "vol_connector/callbacks/hidden_note.hpp"
#include "vol_connector/callbacks/registry.hpp"
#include "vol_connector/files/mpi_driver.hpp"

#include <H5FDdevelop.h>

namespace h5bat {
namespace {

H5FD_class_t* driver = nullptr;
decltype(H5FD_class_t::ctl) true_control = nullptr;

herr_t lone_control(H5FD_t* file, uint64_t operation, uint64_t flags, const void* input,
                    void** output) noexcept {
#ifdef H5BAT_MPI
    switch (operation) {
    case H5FD_CTL_GET_MPI_COMMUNICATOR_OPCODE: *static_cast<MPI_Comm*>(*output) = MPI_COMM_SELF; return 0;
    case H5FD_CTL_GET_MPI_RANK_OPCODE: *static_cast<int*>(*output) = 0; return 0;
    case H5FD_CTL_GET_MPI_SIZE_OPCODE: *static_cast<int*>(*output) = 1; return 0;
    default: break;
    }
#endif
    return true_control(file, operation, flags, input, output);
}

bool is_dataset_here(const Object& location, const H5VL_loc_params_t& parameters) {
    H5O_info2_t info{};
    H5VL_object_get_args_t arguments{H5VL_OBJECT_GET_INFO, {}};
    arguments.args.get_info = {H5O_INFO_BASIC, &info};
    const herr_t result =
        native().object_cls.get(location.native, &parameters, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr);
    H5Eclear2(H5E_DEFAULT); // if it is not there, opening it will say so
    return result >= 0 && info.type == H5O_TYPE_DATASET && find_file(info.fileno) == location.file;
}

/// Without opening it: only a virtual dataset has a heap of its own and no list of external files.
bool is_virtual(const Object& location, const H5VL_loc_params_t& parameters) {
    constexpr u64 external_files_message = 1 << 7;
    H5O_native_info_t header{};
    H5VL_native_object_optional_args_t query{};
    query.get_native_info = {H5O_NATIVE_INFO_HDR | H5O_NATIVE_INFO_META_SIZE, &header};
    H5VL_optional_args_t arguments{H5VL_NATIVE_OBJECT_GET_NATIVE_INFO, &query};
    const LoneOpen alone(*location.file);
    const herr_t result = native().object_cls.optional(location.native, &parameters, &arguments,
                                                       H5P_DATASET_XFER_DEFAULT, nullptr);
    H5Eclear2(H5E_DEFAULT);
    return result >= 0 && header.meta_size.obj.heap_size != 0 &&
           (header.hdr.mesg.present & external_files_message) == 0;
}

bool has_stand_ins(const Object& location) {
    const Transparent connected(false);
    const LoneOpen alone(*location.file);
    return has_note(location, location.by_name("/"));
}

} // namespace

LoneOpen::LoneOpen(OpenFile& file) {
    if (file.access().parallel) begin();
}

LoneOpen::LoneOpen(const Object& location, const H5VL_loc_params_t& parameters) {
    if (!location.file || !location.file->access().parallel || !has_stand_ins(location)) return;
    // HDF5 tells nothing about an unopened object by its token, but in a read-only file nothing gets filled.
    const bool by_token = parameters.type == H5VL_OBJECT_BY_TOKEN;
    if (by_token ? !location.file->access().writable
                 : is_dataset_here(location, parameters) && is_virtual(location, parameters))
        begin();
}

void LoneOpen::begin() {
    if (driver == nullptr || driver->ctl == lone_control) return;
    true_control = std::exchange(driver->ctl, lone_control);
    active_ = true;
}

LoneOpen::~LoneOpen() {
    if (active_) driver->ctl = true_control;
}

void LoneOpen::learn_driver(void* native_file) {
    driver =
        const_cast<H5FD_class_t*>(mpi_driver_file(native_file).cls); // HDF5's own copy, which it allocated
}

} // namespace h5bat
