#include "layout/build/subfile_writer.hpp"

#include "layout/base/checksum.hpp"
#include "layout/build/column_pass.hpp"
#include "layout/build/id_order.hpp"
#include "layout/codec/block_codec.hpp"
#include "layout/codec/standard_filters.hpp"
#include "layout/storage/skeleton.hpp"

#include <atomic>
#include <optional>

namespace h5bat {
namespace {

constexpr u64 chunk_bytes = 128 * kib;
constexpr size_t max_row_ranges = 16;

} // namespace

struct SubfileWriter::Column {
    SubfileInput input;
    SubfileColumn entry;
    IndexedColumn indexed;
    std::vector<DataBlock> blocks;
    std::vector<Bytes> coded; ///< Blocks that wait for HDF5 to place them, as their sizes were unknown.

    const ColumnSpec& spec() const { return *input.column.spec; }

    void keep_coded(size_t block, Bytes bytes) {
        blocks[block] = {0, bytes.size(), checksum(bytes)};
        coded[block] = std::move(bytes);
    }
};

SubfileWriter::SubfileWriter(std::string path, u64 particles, std::vector<SubfileInput> inputs)
    : path_(std::move(path)) {
    report_.particles = particles;
    for (SubfileInput& input : inputs) columns_.push_back({std::move(input), {}, {}, {}, {}});
    if (!path_.empty()) lay_out();
}

/// Places the raw columns. HDF5 puts them at the same offsets each time.
void SubfileWriter::lay_out() {
    const bool has_chunks = std::any_of(columns_.begin(), columns_.end(), [](const Column& column) {
        return column.input.coding.encoding == Encoding::filtered;
    });
    // Aligning HDF5's small records, or compressed chunks, would only waste space.
    skeleton_ = std::make_unique<Skeleton>(has_chunks ? 2 * chunk_bytes : kib, columns_.size());
    for (Column& column : columns_) {
        if (column.input.coding.encoding != Encoding::raw) continue;
        const ColumnSpec& spec = column.spec();
        const u64 offset = skeleton_->reserve(column_path(spec.key), decode_type(spec.type),
                                              spec.shape_with(report_.particles));
        const u64 before = std::exchange(column.entry.offset, offset);
        if (before != 0 && before != offset)
            fail(ErrorKind::hdf5, "HDF5 laid out {} differently the second time; use background=off", path_);
    }
}

void SubfileWriter::set_aside() {
    skeleton_.reset();
}

SubfileWriter::~SubfileWriter() = default;

void SubfileWriter::write(const Arrangement& arrangement, std::span<const Run> rows, u64 stratum_size,
                          const Workers& workers) {
    directory_.shallow = arrangement.tiers.shallow();
    directory_.tiered = arrangement.tiers.is_tiered();
    if (!rows.empty()) {
        directory_.row_map = write_row_map(rows, arrangement.slots.span(), sections_);
        report_.row_ranges = std::ranges::is_sorted(rows, {}, &Run::first)
                                 ? as_set(covering(rows, max_row_ranges))
                                 : covering(as_set({rows.begin(), rows.end()}), max_row_ranges);
    }
    if (!path_.empty()) return write_file(arrangement, stratum_size, workers);
    Bytes& subfile = report_.embedded;
    subfile.resize(container_header_size);
    for (Column& column : columns_) {
        if (column.input.coding.encoding == Encoding::raw) {
            column.entry.offset = round_up(subfile.size(), sizeof(double));
            subfile.resize(column.entry.offset + report_.particles * column.spec().row_size());
        }
        write_column(column, arrangement, stratum_size, workers, [&](u64 offset, ByteView values) {
            std::ranges::copy(values, subfile.data() + offset);
        });
    }
}

void SubfileWriter::write_file(const Arrangement& arrangement, u64 stratum_size, const Workers& workers) {
    File file(path_, File::Mode::create_in_new_folder);
    Runs raw;
    for (const Column& column : columns_) {
        if (column.entry.offset != 0)
            raw.push_back({column.entry.offset, report_.particles * column.spec().row_size()});
    }
    raw = as_set(std::move(raw));
    const Run front{0, raw.empty() ? 0 : raw.back().end()};
    if (front.count >= mib) file.reserve(0, front.count);
    BlockWriter blocks(file, front);
    // What lies between the raw columns is written later, or is padding.
    const Runs gaps = difference({front}, raw);
    // A file takes one write at a time. So two columns are under way, and one is sorted while the other is
    // written.
    std::atomic<size_t> next = 0;
    workers.for_each(2, [&](size_t) {
        for (size_t index = next++; index < columns_.size(); index = next++) {
            Column& column = columns_[index];
            const auto gap = std::ranges::find(gaps, column.entry.offset, &Run::end);
            if (gap != gaps.end()) blocks.write_at(gap->first, Bytes(gap->count));
            write_column(column, arrangement, stratum_size,
                         workers.threads() == 2 && index + 1 < columns_.size() ? Workers() : workers,
                         [&](u64 offset, ByteView rows) { blocks.write_at(offset, rows); });
        }
    });
    file.close();
}

void SubfileWriter::write_column(Column& column, const Arrangement& arrangement, u64 stratum_size,
                                 const Workers& workers, FunctionRef<void(u64 offset, ByteView)> write_raw) {
    const ColumnSpec& spec = column.spec();
    const Tiers& tiers = arrangement.tiers;
    const Encoding encoding = column.input.coding.encoding;
    const size_t row_size = spec.row_size();
    const u64 particles = report_.particles;
    if (encoding == Encoding::filtered) {
        // Even chunks, so that the last one, which HDF5 stores whole, is hardly padded.
        column.entry.chunk_rows = ceil_div(particles, ceil_div(particles, ceil_div(chunk_bytes, row_size)));
    }
    const u64 chunk_size = column.entry.chunk_rows * row_size;
    column.blocks.resize(chunk_size != 0 ? ceil_div(particles, column.entry.chunk_rows) : tiers.pieces());
    column.coded.resize(encoding == Encoding::raw ? 0 : column.blocks.size());
    std::optional<BlockCodec> codec;
    if (encoding == Encoding::packed) codec.emplace(spec, column.input.coding.precisions);
    const Buffer unfiltered(column.blocks.size() * chunk_size);

    const auto store = [&](Run pieces, ByteView rows) {
        const u64 start = tiers.piece(pieces.first).first * row_size;
        if (encoding == Encoding::filtered) {
            std::copy(rows.begin(), rows.end(), unfiltered.data() + start);
            return;
        }
        for (size_t piece = pieces.first; piece < pieces.end(); ++piece) {
            const Run slots = tiers.piece(piece);
            const ByteView bytes = rows.subspan(slots.first * row_size - start, slots.count * row_size);
            if (codec) {
                const Buffer room(codec->bound(slots.count));
                const size_t size = codec->encode(bytes.data(), slots.count, room.data());
                column.keep_coded(piece, {room.data(), room.data() + size});
            } else {
                column.blocks[piece] = {column.entry.offset + slots.first * row_size, bytes.size(),
                                        checksum(bytes)};
            }
        }
        if (!codec) write_raw(column.entry.offset + start, rows);
    };
    column.indexed = pass_over(column.input.column, arrangement, stratum_size, workers, store);

    if (encoding == Encoding::filtered) {
        std::fill(unfiltered.data() + particles * row_size, unfiltered.data() + unfiltered.size(),
                  std::byte{0});
        workers.for_each(column.blocks.size(), [&](size_t chunk) {
            column.keep_coded(chunk,
                              apply_filters(spec.creation.filters, spec.cell_size(),
                                            unfiltered.view().subspan(chunk * chunk_size, chunk_size)));
        });
    }
}

void SubfileWriter::map_ids(const ComponentRef& ids, const Arrangement& arrangement,
                            std::span<const Run> arrivals, bool in_any_order) {
    const Column& column =
        *std::ranges::find(columns_, ids.key, [](const Column& one) { return one.spec().key; });
    const ComponentValues values = column.spec().values(ids.component, column.input.column.rows);
    std::optional<IdMapSections> map;
    if (!arrivals.empty()) map = map_sorted_ids(ids, values, arrivals, sections_);
    if (!map && in_any_order)
        map = map_any_ids(ids, values, report_.particles, arrangement.slots.span(), sections_);
    if (map) directory_.id_maps.push_back(std::move(*map));
}

void SubfileWriter::place_packed_blocks(Column& column, const File& file) {
    u64 size = 0;
    for (const DataBlock& block : column.blocks) size += block.size;
    u64 offset = skeleton_->reserve(column_path(column.spec().key), H5T_STD_U8LE, std::array{size});
    BlockWriter writer(file, {offset, size});
    for (size_t block = 0; block < column.blocks.size(); offset += column.blocks[block++].size) {
        column.blocks[block].offset = offset;
        writer.write_at(offset, column.coded[block]);
    }
}

void SubfileWriter::place_chunks(Column& column, const File& file) {
    const Handle dataset = skeleton_->create_filtered(column_path(column.spec().key), column.spec(),
                                                      report_.particles, column.entry.chunk_rows);
    for (size_t block = 0; block < column.blocks.size(); ++block) {
        column.blocks[block].offset =
            skeleton_->reserve_chunk(dataset, block * column.entry.chunk_rows, column.coded[block]);
        file.write_at(column.blocks[block].offset, column.coded[block]);
    }
}

/// Once its blocks have their places.
void SubfileWriter::list_column(Column& column) {
    IndexedColumn& indexed = column.indexed;
    ColumnReport& report = report_.columns.emplace_back();
    for (const DataBlock& block : column.blocks) report.stored_bytes += block.size;
    for (size_t component = 0; component < indexed.components.size(); ++component) {
        const ComponentIndex& index = indexed.components[component];
        column.entry.components.push_back(
            {sections_.add(serialise(index)), sections_.add(std::move(indexed.nodes[component]))});
        report.components.push_back(ComponentReport::of(index.shallow.bins, index.shallow.nodes.front(),
                                                        std::move(indexed.strata[component])));
    }
    column.coded = {};
    column.entry.blocks = sections_.add(serialise(column.blocks));
    directory_.columns[column.spec().key] = std::move(column.entry);
}

void SubfileWriter::finish_embedded() {
    Bytes& subfile = report_.embedded;
    for (Column& column : columns_) {
        for (size_t block = 0; block < column.coded.size(); ++block) {
            column.blocks[block].offset = subfile.size();
            subfile.insert(subfile.end(), column.coded[block].begin(), column.coded[block].end());
        }
        list_column(column);
    }
    report_.stamp = sections_.finish(directory_.version(), serialise(directory_), subfile);
}

SubfileReport SubfileWriter::finish(bool sync) {
    if (path_.empty()) {
        finish_embedded();
        return std::move(report_);
    }
    if (!skeleton_) lay_out();
    File file(path_, File::Mode::write);
    for (Column& column : columns_) {
        if (column.input.coding.encoding == Encoding::packed) place_packed_blocks(column, file);
        if (column.input.coding.encoding == Encoding::filtered) place_chunks(column, file);
        list_column(column);
    }
    report_.stamp = sections_.finish(ContainerKind::subfile, directory_.version(), serialise(directory_),
                                     *skeleton_, file);
    if (sync) file.sync();
    file.close();
    return std::move(report_);
}

} // namespace h5bat
