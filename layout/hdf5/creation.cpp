#include "layout/hdf5/creation.hpp"

#include "layout/system/buffer.hpp"

namespace h5bat {
namespace {

constexpr u64 bytes_at_once = 4 * mib;

void round_trip(const ColumnSpec& spec, u64 rows, const std::byte* in, std::byte* out) {
    const Handle type = decode_type(spec.type);
    expect_stored(size_of(type) == spec.cell_size(), "a column's type has the wrong size");
    const Handle file = scratch_file();
    // With a cache, HDF5 would filter chunks as it closes the dataset, which it cannot survive a failure in.
    const Handle uncached(H5Pcreate(H5P_DATASET_ACCESS));
    check(H5Pset_chunk_cache(uncached, 0, 0, 0));
    const Handle properties = creation_as_asked(spec, type);
    check(H5Pset_alloc_time(properties, H5D_ALLOC_TIME_INCR)); // or each chunk would first be filtered empty
    const Handle dataset(H5Dcreate2(file, "values", type, extendible_space(spec.shape_with(rows), UINT64_MAX),
                                    H5P_DEFAULT, properties, uncached));
    check(H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, in));
    check(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, out));
}

/// For each cell of a row, the first one that is in the same chunk.
std::vector<u64> leaders_of_cells(const ColumnSpec& spec) {
    std::vector<u64> leaders(spec.cells_per_row());
    u64 stride = 1;
    for (size_t axis = spec.shape.size() - 1; axis > 0; stride *= spec.shape[axis--]) {
        for (u64 cell = 0; cell < leaders.size(); ++cell) {
            const u64 place = cell / stride % spec.shape[axis];
            leaders[cell] += (place - place % spec.creation.chunk[axis]) * stride;
        }
    }
    return leaders;
}

void copy_written_chunks(const ColumnSpec& spec, std::span<const u64> leaders, Run band,
                         const PackedRuns& written, const std::byte* from, std::byte* to) {
    const u64 width = leaders.size();
    std::vector<bool> is_written(width);
    written.for_each_overlap({band.first * width, band.count * width}, [&](Run cells, u64) {
        for (u64 cell = cells.first; cell < cells.first + std::min(cells.count, width); ++cell)
            is_written[leaders[cell % width]] = true;
    });
    if (std::ranges::all_of(leaders, [&](u64 leader) { return is_written[leader]; })) {
        std::copy_n(from, band.count * spec.row_size(), to);
        return;
    }
    for (u64 first = 0; first < width; ++first) {
        for (u64 cell = first; is_written[leaders[first]] && cell < band.count * width; cell += width)
            std::copy_n(from + cell * spec.cell_size(), spec.cell_size(), to + cell * spec.cell_size());
    }
}

} // namespace

void restore_creation(hid_t properties, const ColumnSpec& spec, hid_t type) {
    const Creation& creation = spec.creation;
    const std::vector<hsize_t> chunk(creation.chunk.begin(), creation.chunk.end());
    if (creation.layout == H5D_COMPACT) check(H5Pset_layout(properties, H5D_COMPACT));
    if (creation.layout == H5D_CHUNKED)
        check(H5Pset_chunk(properties, static_cast<int>(chunk.size()), chunk.data()));
    for (const Filter& filter : creation.filters) {
        check(H5Pset_filter(properties, filter.id, filter.flags, filter.parameters.size(),
                            filter.parameters.data()));
    }
    if (creation.fill_status != H5D_FILL_VALUE_DEFAULT) {
        check(H5Pset_fill_value(
            properties, type, creation.fill_status == H5D_FILL_VALUE_UNDEFINED ? nullptr : spec.fill.data()));
    }
    check(H5Pset_fill_time(properties, static_cast<H5D_fill_time_t>(creation.fill_time)));
    H5D_alloc_time_t implied{};
    check(H5Pget_alloc_time(properties, &implied));
    if (implied != creation.allocation_time)
        check(H5Pset_alloc_time(properties, static_cast<H5D_alloc_time_t>(creation.allocation_time)));
}

Handle creation_as_asked(ColumnSpec spec, hid_t type) {
    spec.creation.filters = spec.creation.asked_filters;
    Handle properties(H5Pcreate(H5P_DATASET_CREATE));
    restore_creation(properties, spec, type);
    return properties;
}

Run bands_around(const ColumnSpec& spec, Run rows) {
    const u64 band = spec.creation.chunk.front();
    const u64 first = rows.first - rows.first % band;
    return {first, std::min(spec.rows(), round_up(rows.end(), band)) - first};
}

void replay_filters(const ColumnSpec& spec, Run rows, const PackedRuns& written, std::byte* values) {
    const u64 band = spec.creation.chunk.front();
    const size_t row_size = spec.row_size();
    const std::vector<u64> leaders = leaders_of_cells(spec);
    const u64 at_once = round_up(ceil_div(bytes_at_once, row_size), band);
    for (u64 first = rows.first; first < rows.end(); first += at_once) {
        const Run batch = overlap({first, at_once}, rows);
        Run wanted;
        written.for_each_overlap(
            {batch.first * leaders.size(), batch.count * leaders.size()}, [&](Run cells, u64) {
                const Run holders = bands_around(spec, rows_holding(cells, leaders.size()));
                wanted = wanted.count == 0 ? holders : hull(wanted, holders);
            });
        if (wanted.count == 0) continue;
        expect_stored(overlap(wanted, rows) == wanted, "a chunk is not whole");
        std::byte* own = values + (wanted.first - rows.first) * row_size;
        const Buffer filtered(wanted.count * row_size);
        about("its filters failed", [&] { round_trip(spec, wanted.count, own, filtered.data()); });
        for (u64 done = 0; done < wanted.count; done += band) {
            copy_written_chunks(spec, leaders, overlap({wanted.first + done, band}, wanted), written,
                                filtered.data() + done * row_size, own + done * row_size);
        }
    }
}

} // namespace h5bat
