#include "vol_connector/host/mpi_driver.hpp"

#include "aggregation/comm/host_mpi.hpp"
#include "layout/hdf5/hdf5_host.hpp"
#include "vol_connector/host/native.hpp"

#include <cstring>

namespace h5bat {
namespace {

H5FD_class_t* driver = nullptr;
decltype(H5FD_class_t::ctl) true_control = nullptr;
SelfCommunicator comm_self;
thread_local Alone* innermost = nullptr;

herr_t lone_control(H5FD_t* file, uint64_t operation, uint64_t flags, const void* input,
                    void** output) noexcept {
    switch (operation) {
    case H5FD_CTL_GET_MPI_COMMUNICATOR_OPCODE:
        std::memcpy(*output, comm_self.handle.bytes, comm_self.size);
        return 0;
    case H5FD_CTL_GET_MPI_RANK_OPCODE: *static_cast<int*>(*output) = 0; return 0;
    case H5FD_CTL_GET_MPI_SIZE_OPCODE: *static_cast<int*>(*output) = 1; return 0;
    default: break;
    }
    return true_control(file, operation, flags, input, output);
}

/// A file's setting for collective metadata reads.
enum class Collective : int { never = -1, in_some_calls = 0, always = 1 };

} // namespace

void* driver_handle(void* native_file) {
    void* handle = nullptr;
    H5VL_native_file_optional_args_t query{};
    query.get_vfd_handle = {H5P_FILE_ACCESS_DEFAULT, &handle};
    H5VL_optional_args_t arguments{H5VL_NATIVE_FILE_GET_VFD_HANDLE, &query};
    check(native().file_cls.optional(native_file, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    return handle;
}

H5FD_t& mpi_driver_file(void* native_file) {
    // Every driver's file starts with H5FD_t, and this driver's handle is the member that follows.
    H5FD_t* file = static_cast<H5FD_t*>(driver_handle(native_file)) - 1;
    if (file->driver_id != H5FD_MPIO)
        fail(ErrorKind::version, "this HDF5's MPI-IO driver is not one that h5bat knows");
    return *file;
}

void learn_mpi_driver(void* native_file) {
    auto* found = const_cast<H5FD_class_t*>(mpi_driver_file(native_file).cls); // HDF5 allocated it
    if (comm_self.size == 0) comm_self = self_communicator();
    if (found->ctl != lone_control) true_control = found->ctl;
    if (driver == nullptr) check(H5atclose([](void*) { driver = nullptr; }, nullptr));
    driver = found;
}

Alone::Alone(bool alone) : alone_(alone), outer_(std::exchange(innermost, this)) {
    apply();
}

Alone::~Alone() {
    innermost = outer_;
    apply();
}

void Alone::rest_while(const void* object) noexcept {
    if (innermost == nullptr || innermost->resting_for_ != nullptr) return;
    innermost->resting_for_ = object;
    apply();
}

void Alone::note_gone(const void* object) noexcept {
    if (innermost == nullptr || innermost->resting_for_ != object) return;
    innermost->resting_for_ = nullptr;
    apply();
}

void Alone::apply() noexcept {
    const bool alone = innermost != nullptr && innermost->alone_ && innermost->resting_for_ == nullptr;
    if (driver != nullptr) driver->ctl = alone ? lone_control : true_control;
}

bool stop_broadcasting_metadata(void* native_file) {
    // It exchanges its arguments with the file's setting and with that of the call under way.
    const auto exchange = host()->function<void(void*, int*, bool*)>("H5F_set_coll_metadata_reads");
    if (exchange == nullptr) return false;
    int of_file = static_cast<int>(Collective::never);
    bool of_call = false;
    exchange(native_file, &of_file, &of_call);
    const auto before = static_cast<Collective>(of_file);
    if (before == Collective::in_some_calls) of_file = static_cast<int>(Collective::never);
    exchange(native_file, &of_file, &of_call);
    return before >= Collective::never && before <= Collective::always;
}

} // namespace h5bat
