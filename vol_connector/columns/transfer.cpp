#include "vol_connector/columns/transfer.hpp"

#include "layout/tree/permute.hpp"
#include "vol_connector/columns/types.hpp"

#include <numeric>

namespace h5bat {
namespace {

/// These are the application's mistakes, which native HDF5 reports through its error stack alone.
void expect_valid(bool holds, const char* otherwise) {
    if (!holds) fail(ErrorKind::hdf5, "{}", otherwise);
}

u64 selected_count(hid_t space) {
    expect_valid(check(H5Sselect_valid(space)) != 0, "selection + offset not within extent");
    return static_cast<u64>(check(H5Sget_select_npoints(space)));
}

u64 cells_in(std::span<const u64> shape) {
    return std::accumulate(shape.begin(), shape.end(), u64{1}, std::multiplies<>());
}

/// Calls `visit` with the selected elements, in HDF5's order, until it returns false.
void walk_selection(hid_t space, FunctionRef<bool(std::span<const Run>)> visit) {
    constexpr size_t batch = 1024;
    u64 left = selected_count(space);
    if (left == 0) return;
    const Handle iterator(H5Ssel_iter_create(space, 1, H5S_SEL_ITER_SHARE_WITH_DATASPACE));
    hsize_t firsts[batch];
    size_t counts[batch];
    Runs runs;
    do {
        size_t sequences = 0;
        size_t elements = 0;
        check(H5Ssel_iter_get_seq_list(iterator, batch, left, &sequences, &elements, firsts, counts));
        expect_valid(elements != 0, "the selection cannot be iterated");
        left -= elements;
        runs.clear();
        for (size_t index = 0; index < sequences; ++index) append(runs, {firsts[index], counts[index]});
    } while (visit(runs) && left != 0);
}

Runs runs_of(hid_t space) {
    Runs all;
    walk_selection(space, [&](std::span<const Run> runs) {
        for (const Run& run : runs) append(all, run);
        return true;
    });
    return all;
}

/// HDF5 has no call that returns the selection in a property list, so this has it mark those cells in a
/// sparse dataset in memory.
Runs runs_in_properties(hid_t properties, const std::vector<u64>& shape) {
    Runs runs;
    if (cells_in(shape) == 0) return runs;
    const u64 cells_per_row = cells_in(std::span(shape).subspan(1));
    std::vector<hsize_t> chunk(shape.begin(), shape.end());
    chunk[0] = std::min(shape[0], ceil_div(64 * kib, cells_per_row));
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    check(H5Pset_chunk(creation, static_cast<int>(chunk.size()), chunk.data()));
    const Handle file = scratch_file();
    const Handle space = simple_space(shape);
    const Handle marks(H5Dcreate_anon(file, H5T_NATIVE_UINT8, space, creation, H5P_DEFAULT));
    const Handle selecting = independent_copy(properties);
    check(H5Pset_data_transform(selecting, "1")); // so the source may be untouched pages of any content
    const Buffer source(cells_in(shape));
    check(H5Dwrite(marks, H5T_NATIVE_UINT8, H5S_BLOCK, H5S_PLIST, selecting, source.data()));
    std::vector<u8> marked(chunk[0] * cells_per_row);
    for (u64 row = 0; row < shape[0]; row += chunk[0]) {
        const u64 rows = std::min<u64>(chunk[0], shape[0] - row);
        select_rows(space, row, rows);
        check(H5Dread(marks, H5T_NATIVE_UINT8, H5S_BLOCK, space, H5P_DEFAULT, marked.data()));
        for (u64 cell = 0; cell < rows * cells_per_row; ++cell)
            append(runs, {row * cells_per_row + cell, marked[cell]});
    }
    return runs;
}

} // namespace

Runs selected_cells(const TransferRequest& request, const std::vector<u64>& shape) {
    expect_valid(request.file_space != H5S_BLOCK, "H5S_BLOCK is not allowed for file dataspace");
    if (request.file_space == H5S_PLIST) return runs_in_properties(request.properties, shape);
    Runs runs;
    if (request.file_space == H5S_ALL) append(runs, {0, cells_in(shape)});
    if (request.file_space != H5S_ALL) runs = runs_of(request.file_space);
    const u64 cells = cells_in(shape);
    expect_valid(std::all_of(runs.begin(), runs.end(), [&](const Run& run) { return run.end() <= cells; }),
                 "the file selection lies outside the dataset");
    return runs;
}

Handle independent_copy(hid_t properties) {
    Handle copy(H5Pcopy(properties));
    set_collective(copy, false);
    return copy;
}

Transfer::Transfer(const TransferRequest& request, const std::vector<u64>& shape, hid_t file_type,
                   const void* buffer)
    : request_(request), file_type_(file_type), cells_(selected_cells(request, shape)),
      count_(total_count(cells_)), memory_size_(size_of(request.memory_type)),
      converts_(check(H5Tequal(request.memory_type, file_type)) == 0) {
    const hid_t memory = request.memory_space;
    expect_valid(memory != H5S_PLIST, "H5S_PLIST is not allowed for memory dataspace");
    if (memory == H5S_BLOCK) {
        contiguous_from_ = 0;
    } else if (memory == H5S_ALL) {
        if (cells_.size() == 1) contiguous_from_ = cells_.front().first;
    } else {
        expect_valid(selected_count(memory) == count_,
                     "src and dest dataspaces have different number of elements selected");
        walk_selection(memory, [&](std::span<const Run> runs) {
            if (runs.front().count == count_) contiguous_from_ = runs.front().first;
            return false;
        });
    }
    expect_valid(buffer != nullptr || count_ == 0, "no buffer was given");
    if (converts_) {
        convert(request.memory_type, file_type, 0, nullptr, nullptr, H5P_DEFAULT);
        mask_ = shared_bytes(file_type, request.memory_type);
    }
    if (request.properties != H5P_DATASET_XFER_DEFAULT && request.properties != H5P_DEFAULT) {
        transforms_ = H5Pget_data_transform(request.properties, nullptr, 0) > 0;
        H5Eclear2(H5E_DEFAULT); // having none counts as a failure
    }
}

void Transfer::for_each_memory_batch(FunctionRef<void(std::span<const Run>)> visit) const {
    if (contiguous_from_) return visit(std::array{Run{*contiguous_from_, count_}});
    if (request_.memory_space == H5S_ALL) return visit(cells_);
    walk_selection(request_.memory_space, [&](std::span<const Run> runs) {
        visit(runs);
        return true;
    });
}

void Transfer::gather_memory(const void* buffer, std::byte* out) const {
    for_each_memory_batch([&](std::span<const Run> runs) {
        out = gather(static_cast<const std::byte*>(buffer), memory_size_, runs, out);
    });
}

/// Only a dataset's reads and writes apply a data transform, so the values go through one in memory.
void Transfer::transform(bool writing, std::byte* in_memory_type, std::byte* in_file_type) const {
    const Handle file = scratch_file();
    const Handle stored(H5Tcopy(file_type_));
    const Handle dataset(
        H5Dcreate_anon(file, stored, simple_space(std::array{count_}), H5P_DEFAULT, H5P_DEFAULT));
    const Handle properties = independent_copy(request_.properties);
    if (writing) {
        check(H5Dwrite(dataset, request_.memory_type, H5S_ALL, H5S_ALL, properties, in_memory_type));
        check(H5Dread(dataset, stored, H5S_ALL, H5S_ALL, H5P_DEFAULT, in_file_type));
    } else {
        check(H5Dwrite(dataset, stored, H5S_ALL, H5S_ALL, H5P_DEFAULT, in_file_type));
        check(H5Dread(dataset, request_.memory_type, H5S_ALL, H5S_ALL, properties, in_memory_type));
    }
}

void Transfer::pack(const void* buffer, std::byte* packed, const Workers& workers) const {
    if (count_ == 0) return;
    if (contiguous_from_ && !converts_ && !transforms_ && workers.threads() > 1) {
        const std::byte* values = static_cast<const std::byte*>(buffer) + *contiguous_from_ * memory_size_;
        return workers.for_each_range(packed_size(), 2 * mib, [&](size_t first, size_t size) {
            std::copy_n(values + first, size, packed + first);
        });
    }
    const bool shrinks = memory_size_ > size_of(file_type_);
    const Buffer wide(shrinks || transforms_ ? count_ * memory_size_ : 0);
    std::byte* values = wide.size() != 0 ? wide.data() : packed;
    gather_memory(buffer, values);
    if (transforms_) return transform(true, values, packed);
    if (converts_) convert(request_.memory_type, file_type_, count_, values, nullptr, request_.properties);
    if (values != packed) std::copy_n(values, packed_size(), packed);
}

void Transfer::pick(const PackedRuns& held, const std::byte* values, std::byte* packed) const {
    Runs places;
    for (const Run& run : cells_)
        held.for_each_overlap(run, [&](Run part, u64 place) { append(places, {place, part.count}); });
    gather(values, size_of(file_type_), places, packed);
}

void Transfer::unpack(FunctionRef<void(std::byte*)> produce, void* buffer) const {
    if (count_ == 0) return;
    auto* out = static_cast<std::byte*>(buffer);
    if (contiguous_from_ && !converts_ && !transforms_)
        return produce(out + *contiguous_from_ * memory_size_);
    const Buffer values(count_ * std::max(memory_size_, size_of(file_type_)));
    produce(values.data());
    // Members that the file lacks keep what the application's buffer holds.
    const bool has_members = check(H5Tdetect_class(request_.memory_type, H5T_COMPOUND)) != 0;
    const Buffer before(transforms_ || (converts_ && has_members) ? count_ * memory_size_ : 0);
    if (has_members && before.size() != 0) gather_memory(buffer, before.data());
    if (transforms_) {
        transform(false, before.data(), values.data());
    } else if (converts_) {
        convert(file_type_, request_.memory_type, count_, values.data(), before.data(), request_.properties);
    }
    const std::byte* next = transforms_ ? before.data() : values.data();
    for_each_memory_batch([&](std::span<const Run> runs) {
        for (const Run& run : runs) {
            std::memcpy(out + run.first * memory_size_, next, run.count * memory_size_);
            next += run.count * memory_size_;
        }
    });
}

} // namespace h5bat
