/// Reads and writes of datasets that may be columns, or may reach some.
#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Runs `work`. Errors name the file and the dataset.
template <class Work>
void on_dataset(const Object& dataset, Work work) {
    const QuietErrors quiet;
    try {
        work();
    } catch (const Hdf5Error&) {
        throw;
    } catch (const Error& error) {
        fail(error.kind(), "{}: {}", dataset.label(), error.what());
    }
}

template <class Work>
void on_column(const Object& dataset, Work work) {
    on_dataset(dataset, [&] { work(*dataset.column); });
}

/// The first is for transfers. The second is committed, if the application's was.
Handle type_of_column(const Object& dataset);
Handle type_as_created(const Object& dataset);

using RequestAt = FunctionRef<TransferRequest(size_t)>;

/// As H5Dread_multi and H5Dwrite_multi do.
void transfer_datasets(std::span<void* const> datasets, RequestAt request, void* const buffers[]);
void transfer_datasets(std::span<void* const> datasets, RequestAt request, const void* const buffers[]);

/// Reads past a dataset's excerpt.
void read_as_written(const Object& dataset, const TransferRequest& request, void* buffer);

/// As H5Dread and H5Dwrite do.
template <class Buffer>
void transfer_dataset(Object& dataset, const TransferRequest& request, Buffer* buffer) {
    transfer_datasets(std::array<void*, 1>{&dataset}, [&](size_t) { return request; }, &buffer);
}

} // namespace h5bat
