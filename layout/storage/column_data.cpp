#include "layout/storage/column_data.hpp"

#include "layout/base/checksum.hpp"
#include "layout/codec/standard_filters.hpp"

namespace h5bat {

ColumnData::ColumnData(std::shared_ptr<Subfile> subfile, const ColumnSpec& spec, const Coding& coding,
                       bool verify)
    : subfile_(std::move(subfile)), spec_(spec), row_size_(spec.row_size()), encoding_(coding.encoding) {
    const SubfileColumn& entry = subfile_->column(spec.key);
    about(subfile_->path(), [&] {
        const Container& file = subfile_->container();
        const Tiers& tiers = subfile_->tiers();
        u64 rows = tiers.particles();
        size_t blocks = tiers.pieces();
        if (encoding_ == Encoding::raw) {
            rows_ = file.bytes(entry.offset, rows * row_size_).data();
            if (!verify) {
                plain_offset_ = entry.offset;
                return;
            }
        } else if (encoding_ == Encoding::filtered) {
            chunk_rows_ = entry.chunk_rows;
            expect_stored(chunk_rows_ != 0 && chunk_rows_ <= rows, "a column has an impossible chunk size");
            blocks = ceil_div(rows, chunk_rows_);
            rows = blocks * chunk_rows_;
        } else {
            codec_ = std::make_unique<BlockCodec>(spec, coding.precisions);
        }
        blocks_ = file.record<std::vector<DataBlock>>(entry.blocks);
        expect_stored(blocks_.size() == blocks, "a column has the wrong number of blocks");
        states_.resize(blocks);
        for (size_t block = 0; block < blocks; ++block) {
            const u64 slots = chunk_rows_ != 0 ? chunk_rows_ : tiers.piece(block).count;
            first_units_.push_back(missing_);
            missing_ += codec_ ? ceil_div(slots, node_size) : std::min<u64>(slots, 1);
        }
        ready_.resize(missing_);
        if (encoding_ == Encoding::raw) return;
        decoded_ = Buffer(rows * row_size_);
        rows_ = decoded_.data();
    });
}

size_t ColumnData::block_holding(u64 slot) const {
    return chunk_rows_ != 0 ? slot / chunk_rows_ : subfile_->tiers().piece_holding(slot);
}

void ColumnData::announce(Run slots) {
    if (missing_ == 0) return;
    const Container& file = subfile_->container();
    Runs ranges;
    for (size_t block = block_holding(slots.first), last = block_holding(slots.end() - 1); block <= last;
         ++block) {
        if (states_[block] != BlockState::untouched) continue;
        const DataBlock& stored = blocks_[block];
        append(ranges, {stored.offset, about(subfile_->path(),
                                             [&] { return file.bytes(stored.offset, stored.size).size(); })});
        states_[block] = BlockState::announced;
    }
    for (const Run& range : ranges) file.file().announce(range);
}

ByteView ColumnData::checked_block(size_t block) {
    const ByteView bytes = subfile_->container().bytes(blocks_[block].offset, blocks_[block].size);
    if (states_[block] != BlockState::checked && checksum(bytes) != blocks_[block].checksum) {
        fail(ErrorKind::damaged, "damaged: the data of column {} fails its checksum", spec_.name);
    }
    states_[block] = BlockState::checked;
    return bytes;
}

/// Returns the slots of the unit that holds `slot`.
Run ColumnData::prepare_unit(u64 slot) {
    const size_t block = block_holding(slot);
    const Run slots =
        chunk_rows_ != 0 ? Run{block * chunk_rows_, chunk_rows_} : subfile_->tiers().piece(block);
    const u64 part = codec_ ? (slot - slots.first) / node_size : 0;
    if (!ready_[first_units_[block] + part]) {
        const ByteView stored = checked_block(block);
        if (codec_) {
            codec_->decode(stored, slots.count, part, decoded_.data() + slots.first * row_size_);
        } else if (encoding_ == Encoding::filtered) {
            undo_filters(spec_.creation.filters, spec_.cell_size(), stored,
                         {decoded_.data() + slots.first * row_size_, slots.count * row_size_});
        }
        ready_[first_units_[block] + part] = true;
        --missing_;
    }
    if (!codec_) return slots;
    return {slots.first + part * node_size, std::min<u64>(node_size, slots.count - part * node_size)};
}

void ColumnData::require(Run slots) {
    if (missing_ == 0) return;
    about(subfile_->path(), [&] {
        for (u64 slot = slots.first; slot < slots.end();) slot = prepare_unit(slot).end();
    });
}

} // namespace h5bat
