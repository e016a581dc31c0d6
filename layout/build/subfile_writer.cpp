#include "layout/build/subfile_writer.hpp"

#include "layout/base/checksum.hpp"
#include "layout/build/arrangement.hpp"
#include "layout/build/column_pass.hpp"
#include "layout/codec/block_codec.hpp"
#include "layout/hdf5/skeleton.hpp"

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
    bool is_constant = false;
    std::optional<ColumnTrend> trend;

    const ColumnSpec& spec() const { return *input.column.spec; }

    void keep_coded(size_t block, Bytes bytes) {
        blocks[block] = {0, bytes.size(), checksum(bytes)};
        coded[block] = std::move(bytes);
    }
};

SubfileWriter::SubfileWriter(std::string path, u64 particles, std::vector<SubfileInput> inputs)
    : path_(std::move(path)) {
    report_.particles = particles;
    for (SubfileInput& input : inputs) columns_.push_back({std::move(input)});
    if (!path_.empty()) lay_out();
}

/// Places the raw columns. HDF5 puts them at the same offsets each time.
void SubfileWriter::lay_out() {
    const auto has = [&](Encoding encoding) {
        return std::ranges::any_of(
            columns_, [&](const Column& column) { return column.input.coding.encoding == encoding; });
    };
    // Aligning HDF5's small records, or what is compressed, would only waste space.
    const bool has_coded = has(Encoding::packed) || has(Encoding::predicted);
    const u64 aligned_from = has(Encoding::filtered) || has_coded ? 2 * chunk_bytes : kib;
    skeleton_ = std::make_unique<Skeleton>(
        has_coded && !has(Encoding::raw) ? std::nullopt : std::optional(aligned_from), columns_.size());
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
    for (Column& column : columns_) {
        const Coding& coding = column.input.coding;
        directory_.savings.predicts |= coding.encoding == Encoding::predicted;
        column.is_constant = coding.needs_plugin() && is_constant(column.input.column, report_.particles);
        if (column.is_constant) {
            const std::byte* row = column.input.column.rows;
            directory_.savings.constants[column.spec().key] = {row, row + column.spec().row_size()};
        }
    }
    if (!rows.empty()) {
        map_rows(arrangement, rows, workers);
        report_.row_ranges = std::ranges::is_sorted(rows, {}, &Run::first)
                                 ? as_set(covering(rows, max_row_ranges))
                                 : covering(as_set({rows.begin(), rows.end()}), max_row_ranges);
    }
    path_.empty() ? write_embedded(arrangement, stratum_size, workers)
                  : write_file(arrangement, stratum_size, workers);
    order_.reset();
}

/// Stores ranks in place of slots if that is much smaller, or lets a column do without its trend.
void SubfileWriter::map_rows(const Arrangement& arrangement, std::span<const Run> rows,
                             const Workers& workers) {
    Savings& savings = directory_.savings;
    if (savings.predicts && !arrangement.slots.empty()) {
        const WrittenOrder& order = order_.emplace(rows, arrangement);
        bool has_trends = false;
        for (Column& column : columns_) {
            if (column.input.coding.encoding != Encoding::predicted || column.is_constant) continue;
            column.trend = find_trend(column.input.column, arrangement, order);
            has_trends = has_trends || column.trend;
        }
        const EncodedRanks ranks(order.ranks(), arrangement.tiers, workers);
        const u64 packed =
            packed_size(report_.particles, static_cast<unsigned>(std::bit_width(report_.particles - 1)));
        if (has_trends || ranks.size() < packed - packed / 10) savings.ranks = ranks.add_to(sections_);
    }
    directory_.row_map = savings.ranks.pieces.size != 0
                             ? write_rows_alone(rows, sections_)
                             : write_row_map(rows, arrangement.slots.span(), sections_);
}

void SubfileWriter::write_embedded(const Arrangement& arrangement, u64 stratum_size, const Workers& workers) {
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

void SubfileWriter::code_pieces(Column& column, const Arrangement& arrangement, Run pieces,
                                ByteView rows) const {
    const ColumnSpec& spec = column.spec();
    const Coding& coding = column.input.coding;
    const Run all = arrangement.tiers.slots_of(pieces);
    const size_t row_size = spec.row_size();
    const Buffer detrended(column.trend ? rows.size() : 0);
    if (column.trend && order_) {
        std::ranges::copy(std::exchange(rows, detrended.view()), detrended.data());
        column.trend->fit.trend().subtract(spec.components[column.trend->component],
                                           order_->ranks().subspan(all.first, all.count), detrended.data(),
                                           row_size);
    }
    const auto code_each = [&](auto encode) {
        for (size_t piece = pieces.first; piece < pieces.end(); ++piece) {
            const Run slots = arrangement.tiers.piece(piece);
            column.keep_coded(
                piece, encode(rows.subspan((slots.first - all.first) * row_size, slots.count * row_size)));
        }
    };
    if (coding.encoding == Encoding::predicted) {
        PredictiveEncoder encoder = encoder_for(spec, coding, arrangement);
        return code_each([&](ByteView some) { return encoder.encode(some); });
    }
    const BlockCodec codec(spec, coding.precisions);
    const Buffer room(codec.bound(all.count));
    code_each([&](ByteView some) {
        return Bytes(room.data(),
                     room.data() + codec.encode(some.data(), some.size() / row_size, room.data()));
    });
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
    if (!column.is_constant)
        column.blocks.resize(chunk_size != 0 ? ceil_div(particles, column.entry.chunk_rows) : tiers.pieces());
    column.coded.resize(encoding == Encoding::raw ? 0 : column.blocks.size());
    const Buffer unfiltered(column.blocks.size() * chunk_size);

    const auto store = [&](Run pieces, ByteView rows) {
        if (column.is_constant) return;
        if (column.input.coding.needs_plugin()) return code_pieces(column, arrangement, pieces, rows);
        const u64 start = tiers.piece(pieces.first).first * row_size;
        if (encoding == Encoding::filtered) {
            std::copy(rows.begin(), rows.end(), unfiltered.data() + start);
            return;
        }
        for (size_t piece = pieces.first; piece < pieces.end(); ++piece) {
            const Run slots = tiers.piece(piece);
            const ByteView bytes = rows.subspan(slots.first * row_size - start, slots.count * row_size);
            column.blocks[piece] = {column.entry.offset + slots.first * row_size, bytes.size(),
                                    checksum(bytes)};
        }
        write_raw(column.entry.offset + start, rows);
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
    // A map that was asked for should be fast, and a row map beside predicted columns is slow to search.
    const bool needs_own_slots = in_any_order && directory_.savings.predicts && !arrangement.slots.empty();
    if (!arrivals.empty() && !needs_own_slots) map = map_sorted_ids(ids, values, arrivals, sections_);
    if (!map && in_any_order)
        map = map_any_ids(ids, values, report_.particles, arrangement.slots.span(), sections_);
    if (map) directory_.id_maps.push_back(std::move(*map));
}

void SubfileWriter::place_coded_pieces(Column& column, const File& file) {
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
        if (column.is_constant) indexed.nodes[component].clear(); // they are all 0
        column.entry.components.push_back(
            {sections_.add(serialise(index)), sections_.add(std::move(indexed.nodes[component]))});
        report.components.push_back(ComponentReport::of(index.shallow.bins, index.shallow.nodes.front(),
                                                        std::move(indexed.strata[component])));
    }
    if (column.trend) {
        auto& [component, fit] = *column.trend;
        report.stored_bytes += fit.knots.size();
        directory_.savings.trends[column.spec().key] = {component, static_cast<u8>(fit.span_bits),
                                                        sections_.add(std::move(fit.knots))};
    }
    if (column.is_constant) report.stored_bytes = column.spec().row_size();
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
    report_.stamp = sections_.finish(serialise(directory_), subfile);
}

SubfileReport SubfileWriter::finish(bool sync) {
    if (path_.empty()) {
        finish_embedded();
        return std::move(report_);
    }
    if (!skeleton_) lay_out();
    File file(path_, File::Mode::write);
    for (Column& column : columns_) {
        if (column.input.coding.needs_plugin() && !column.is_constant) place_coded_pieces(column, file);
        if (column.input.coding.encoding == Encoding::filtered) place_chunks(column, file);
        list_column(column);
    }
    report_.stamp = sections_.finish(ContainerKind::subfile, serialise(directory_), *skeleton_, file);
    if (sync) file.sync();
    file.close();
    return std::move(report_);
}

} // namespace h5bat
