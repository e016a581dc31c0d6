#include "vol_connector/objects/column_access.hpp"

#include "vol_connector/objects/hidden_note.hpp"
#include "vol_connector/objects/virtual_sources.hpp"

namespace h5bat {
namespace {

void transfer_column(const Object& dataset, const TransferRequest& request, auto* buffer) {
    on_column(dataset, [&](Column& column) {
        const Handle type = type_of_column(dataset);
        if constexpr (std::is_same_v<decltype(buffer), void*>) {
            column.read(request, type, buffer);
        } else {
            column.write(request, type, buffer);
        }
    });
}

/// Whether the dataset's excerpt takes the transfer. A writer without a view writes past it.
template <class Buffer>
bool is_for_excerpt(const Object& dataset) {
    return dataset.excerpt && (std::is_same_v<Buffer, void*> || dataset.options->has_view());
}

/// Ranks can have different views, and one that has none waits in a collective read for all the others.
template <class Buffer>
bool joins_collective_read(const Object& dataset, const TransferRequest& request) {
    return std::is_same_v<Buffer, void*> && dataset.excerpt && !dataset.sources &&
           dataset.file->access().parallel && is_collective(request.properties);
}

Handle nothing_of(const Object& dataset) {
    Handle space = dataset.column ? dataset.column->space() : ask_native(dataset, H5VL_DATASET_GET_SPACE);
    check(H5Sselect_none(space));
    return space;
}

void transfer_excerpt(const Object& dataset, const TransferRequest& request, auto* buffer) {
    on_dataset(dataset, [&] {
        if constexpr (std::is_same_v<decltype(buffer), void*>) {
            if (dataset.column && joins_collective_read<void*>(dataset, request)) {
                const Handle nothing = nothing_of(dataset);
                dataset.column->read({request.memory_type, nothing, nothing, request.properties},
                                     type_of_column(dataset), buffer);
            }
            dataset.excerpt->read(dataset, request, buffer);
        } else {
            fail(ErrorKind::argument, "a view is read-only; open it without box, where or quality to write");
        }
    });
}

/// One read or write of several datasets: columns one by one, and the rest natively in one call.
template <class Buffer>
void transfer_all(std::span<void* const> datasets, RequestAt request, const Buffer buffers[]) {
    std::vector<size_t> own;
    std::vector<void*> natives;
    std::array<std::vector<hid_t>, 3> ids;
    std::vector<Buffer> native_buffers;
    std::vector<Handle> selections;
    for (size_t at = 0; at < datasets.size(); ++at) {
        const Object& dataset = object_of(datasets[at]);
        TransferRequest asked = request(at);
        if (dataset.file != object_of(datasets[0]).file)
            fail(ErrorKind::hdf5, "different files detected in multi dataset I/O request");
        if (dataset.column || is_for_excerpt<Buffer>(dataset) ||
            (dataset.sources && dataset.sources->may_reach_columns(dataset, request(at)))) {
            own.push_back(at);
            if (!joins_collective_read<Buffer>(dataset, request(at)) || dataset.column) continue;
            asked.memory_space = asked.file_space = selections.emplace_back(nothing_of(dataset));
        }
        natives.push_back(dataset.native);
        ids[0].push_back(asked.memory_type);
        ids[1].push_back(asked.memory_space);
        ids[2].push_back(asked.file_space);
        native_buffers.push_back(buffers[at]);
    }
    // First, since it may be collective and a column can fail on one rank alone.
    if (!natives.empty()) {
        const auto under = std::get<std::is_same_v<Buffer, void*> ? 0 : 1>(
            std::pair{native().dataset_cls.read, native().dataset_cls.write});
        check(under(natives.size(), natives.data(), ids[0].data(), ids[1].data(), ids[2].data(),
                    request(0).properties, native_buffers.data(), nullptr));
    }
    for (const size_t at : own) {
        const Object& dataset = object_of(datasets[at]);
        is_for_excerpt<Buffer>(dataset) ? transfer_excerpt(dataset, request(at), buffers[at])
        : dataset.column                ? transfer_column(dataset, request(at), buffers[at])
                                        : dataset.sources->transfer(dataset, request(at), buffers[at]);
    }
}

} // namespace

Handle type_of_column(const Object& dataset) {
    if (dataset.column && !dataset.column->encoded_type().empty())
        return decode_type(dataset.column->encoded_type());
    return type_of_virtual_stand_in(ask_native(dataset, H5VL_DATASET_GET_TYPE));
}

Handle type_as_created(const Object& dataset) {
    if (!has_own_attributes(dataset, dataset.self())) return type_of_column(dataset);
    const Transparent transparent;
    return type_of_stand_in(opened_again(dataset));
}

void read_as_written(const Object& dataset, const TransferRequest& request, void* buffer) {
    if (dataset.column) return dataset.column->read(request, type_of_column(dataset), buffer);
    if (dataset.sources && dataset.sources->may_reach_columns(dataset, request))
        return dataset.sources->transfer(dataset, request, buffer);
    // Through an id, since HDF5 keeps the properties of the first read in a call for all the others in it.
    const Transparent transparent;
    check(H5Dread(opened_again(dataset), request.memory_type, request.memory_space, request.file_space,
                  request.properties, buffer));
}

void transfer_datasets(std::span<void* const> datasets, RequestAt request, void* const buffers[]) {
    transfer_all<void*>(datasets, request, buffers);
}

void transfer_datasets(std::span<void* const> datasets, RequestAt request, const void* const buffers[]) {
    transfer_all<const void*>(datasets, request, buffers);
}

} // namespace h5bat
