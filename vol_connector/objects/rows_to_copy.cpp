#include "vol_connector/objects/object_copy.hpp"

#include "aggregation/plan/filling.hpp"
#include "vol_connector/objects/object.hpp"

namespace h5bat {
namespace {

/// Contiguous storage has whatever was in its place before.
bool reads_as_fill_if_unwritten(hid_t dataset) {
    const Object* object = object_behind(dataset);
    if (object != nullptr && object->column) return true;
    const Handle creation(H5Dget_create_plist(dataset));
    H5D_fill_time_t time{};
    H5D_fill_value_t value{};
    check(H5Pget_fill_time(creation, &time));
    check(H5Pfill_value_defined(creation, &value));
    return check(H5Pget_layout(creation)) == H5D_CHUNKED && time != H5D_FILL_TIME_NEVER &&
           value != H5D_FILL_VALUE_UNDEFINED;
}

std::optional<Runs> rows_in_subfiles(const Column& column) {
    OpenStep& step = column.step();
    if (column.is_viewed() || step.is_dirty()) return std::nullopt;
    const ColumnPlace place = step.place(column.stand_in().key);
    return place && place.partition->is_partial() ? std::optional(filled_leaves(*place.partition))
                                                  : std::nullopt;
}

std::optional<Runs> rows_in_chunks(hid_t dataset) {
    const Handle creation(H5Dget_create_plist(dataset));
    if (check(H5Pget_layout(creation)) != H5D_CHUNKED) return std::nullopt;
    hsize_t extents[H5S_MAX_RANK];
    hsize_t limits[H5S_MAX_RANK];
    const int rank = check(H5Sget_simple_extent_dims(Handle(H5Dget_space(dataset)), extents, limits));
    H5D_space_status_t status{};
    check(H5Dget_space_status(dataset, &status));
    // An index of chunks that can grow across the rows does not go by rows.
    if (status != H5D_SPACE_STATUS_PART_ALLOCATED || !std::equal(extents + 1, extents + rank, limits + 1))
        return std::nullopt;
    Runs rows;
    const H5D_chunk_iter_op_t add = [](const hsize_t* offset, unsigned, haddr_t, hsize_t,
                                       void* list) noexcept {
        try {
            static_cast<Runs*>(list)->push_back({offset[0], 0});
            return 0;
        } catch (const std::bad_alloc&) {
            return -1;
        }
    };
    check(H5Dchunk_iter(dataset, H5P_DEFAULT, add, &rows));
    hsize_t chunk[H5S_MAX_RANK];
    check(H5Pget_chunk(creation, rank, chunk));
    for (Run& run : rows) run = overlap({run.first, chunk[0]}, {0, extents[0]});
    return rows;
}

/// Nothing if any row may have a value.
std::optional<Runs> rows_with_storage(hid_t dataset) {
    const Object* object = object_behind(dataset);
    if (object != nullptr && object->excerpt) return std::nullopt;
    return object != nullptr && object->column ? rows_in_subfiles(*object->column) : rows_in_chunks(dataset);
}

} // namespace

Runs rows_to_copy(hid_t original, hid_t copy, const Communicator& comm) {
    const u64 rows = shape_of(Handle(H5Dget_space(original))).front();
    std::optional<Runs> stored;
    comm.all_or_none([&] {
        if (reads_as_fill_if_unwritten(copy)) stored = rows_with_storage(original);
    });
    if (stored) stored = as_set(std::move(*stored));
    // Any other copy is better complete, since only then can it be sampled.
    return comm.any(!stored || total_count(*stored) > rows / 4) ? Runs{{0, rows}} : stored.value_or(Runs{});
}

} // namespace h5bat
