#include "layout/read/column_data.hpp"

#include "layout/base/checksum.hpp"
#include "layout/codec/block_codec.hpp"
#include "layout/codec/predictive_codec.hpp"
#include "layout/tree/permute.hpp"

namespace h5bat {

ColumnData::ColumnData(std::shared_ptr<Subfile> subfile, const ColumnSpec& spec, const Coding& coding,
                       Verify verify)
    : subfile_(std::move(subfile)), spec_(spec), row_size_(spec.row_size()), encoding_(coding.encoding),
      verify_(verify) {
    const SubfileColumn& entry = subfile_->column(spec.key);
    about(subfile_->path(), [&] {
        const Container& file = subfile_->container();
        const Tiers& tiers = subfile_->tiers();
        u64 rows = tiers.particles();
        size_t blocks = tiers.pieces();
        if (encoding_ == Encoding::raw) {
            file.extent(entry.offset, rows * row_size_);
            if (verify != Verify::all) {
                plain_offset_ = entry.offset;
                return;
            }
            if (file.file().is_addressable()) rows_ = file.file().bytes().data() + entry.offset;
        } else if (encoding_ == Encoding::filtered) {
            chunk_rows_ = entry.chunk_rows;
            expect_stored(chunk_rows_ != 0 && chunk_rows_ <= rows, "a column has an impossible chunk size");
            blocks = ceil_div(rows, chunk_rows_);
            rows = blocks * chunk_rows_;
        } else {
            choose_decoder(coding);
        }
        if (constant_ == nullptr) list_blocks(blocks);
        states_.resize(blocks);
        for (size_t block = 0; block < blocks; ++block) {
            const u64 slots = chunk_rows_ != 0 ? chunk_rows_ : tiers.piece(block).count;
            first_units_.push_back(missing_);
            missing_ += has_groups_ ? ceil_div(slots, node_size) : std::min<u64>(slots, 1);
        }
        ready_.resize(missing_);
        if (rows_ != nullptr) return;
        decoded_ = Buffer(rows * row_size_);
        rows_ = decoded_.data();
    });
}

void ColumnData::choose_decoder(const Coding& coding) {
    has_groups_ = true;
    const Savings& savings = subfile_->savings();
    if (const auto constant = savings.constants.find(spec_.key); constant != savings.constants.end()) {
        constant_ = &constant->second;
        expect_stored(constant_->size() == row_size_, "a constant has the wrong size");
    } else if (encoding_ == Encoding::packed) {
        packed_ = std::make_unique<BlockCodec>(spec_, coding.precisions);
    } else {
        predicted_ = std::make_unique<PredictiveDecoder>(lanes_of(spec_, coding.precisions), row_size_);
    }
    if (const auto trend = savings.trends.find(spec_.key); trend != savings.trends.end()) {
        trend_ = &trend->second;
        expect_stored(
            predicted_ && savings.ranks.pieces.size != 0 && trend_->component < spec_.components.size() &&
                spec_.components[trend_->component].has_bits() &&
                trend_->span_bits <= Trend::longest_span_bits &&
                trend_->knots.size == Trend::size_of_knots(subfile_->tiers().particles(), trend_->span_bits),
            "a trend is malformed");
    }
}

void ColumnData::list_blocks(size_t count) {
    blocks_ = subfile_->container().record<std::vector<DataBlock>>(subfile_->column(spec_.key).blocks);
    expect_stored(blocks_.size() == count, "a column has the wrong number of blocks");
}

bool ColumnData::prepare_checks(Run span, u64 count) {
    constexpr u64 least_bytes_for_each_listed = 64;
    const u64 pieces = subfile_->tiers().pieces();
    const PagedFile& file = subfile_->container().file();
    if (!plain_offset_ || verify_ == Verify::none ||
        count * row_size_ < least_bytes_for_each_listed * pieces * sizeof(DataBlock) ||
        !(file.has_lacked() ||
          file.may_lack({*plain_offset_ + span.first * row_size_, span.count * row_size_})))
        return false;
    about(subfile_->path(), [&] { list_blocks(pieces); });
    return true;
}

void ColumnData::expect_checksum(size_t block, u64 found) const {
    if (found == blocks_[block].checksum) return;
    fail(ErrorKind::damaged, "{}damaged: the data of column {} fails its checksum",
         plain_offset_ ? subfile_->path() + ": " : "", spec_.name);
}

void ColumnData::precede(const ColumnSpec& next, std::shared_ptr<ReadAhead> ahead) {
    next_ = &next;
    ahead_ = std::move(ahead);
}

void ColumnData::look_ahead(Run slots) const {
    // Whole huge pages are fetched, so the slots must fill some, or be much of their column.
    if (next_ == nullptr ||
        (slots.count * next_->row_size() < mib && 3 * slots.count < subfile_->tiers().particles()))
        return;
    const PagedFile& file = subfile_->container().file();
    const Run range{subfile_->column(next_->key).offset + slots.first * next_->row_size(),
                    slots.count * next_->row_size()};
    if (range.first < file.size() && range.count <= file.size() - range.first)
        ahead_->add({subfile_, &file}, range);
}

size_t ColumnData::block_holding(u64 slot) const {
    return chunk_rows_ != 0 ? slot / chunk_rows_ : subfile_->tiers().piece_holding(slot);
}

void ColumnData::announce(Run slots) {
    if (missing_ == 0 || constant_ != nullptr) return;
    const Container& file = subfile_->container();
    Runs ranges;
    Runs of_ranks;
    for (size_t block = block_holding(slots.first), last = block_holding(slots.end() - 1); block <= last;
         ++block) {
        if (states_[block] != BlockState::untouched) continue;
        const DataBlock& stored = blocks_[block];
        append(ranges, about(subfile_->path(), [&] { return file.extent(stored.offset, stored.size); }));
        states_[block] = BlockState::announced;
        if (trend_ != nullptr)
            about(subfile_->path(), [&] { append(of_ranks, subfile_->coded_ranks()->place_of(block)); });
    }
    ranges.insert(ranges.end(), of_ranks.begin(), of_ranks.end());
    for (const Run& range : ranges) file.file().announce(range);
}

ByteView ColumnData::checked_block(size_t block) {
    if (block == held_block_) return held_;
    held_block_ = SIZE_MAX;
    const ByteView bytes = subfile_->container().bytes(blocks_[block].offset, blocks_[block].size, held_);
    const bool is_copy = bytes.data() == held_.data();
    if (is_copy || states_[block] != BlockState::checked) expect_checksum(block, checksum(bytes));
    if (is_copy) held_block_ = block;
    states_[block] = BlockState::checked;
    return bytes;
}

void ColumnData::decode_group(size_t piece, size_t group, Run slots) {
    std::byte* rows = decoded_.data() + slots.first * row_size_;
    if (constant_ != nullptr) return repeat(*constant_, slots.count, rows);
    const Run all = subfile_->tiers().piece(piece);
    if (packed_)
        return packed_->decode(checked_block(piece), all.count, group,
                               decoded_.data() + all.first * row_size_);
    predicted_->decode(piece, checked_block(piece), all.count, group, rows);
    if (trend_ == nullptr) return;
    const Trend trend{trend_->span_bits, subfile_->container().bytes(trend_->knots, 0, trend_->knots.size)};
    trend.add(spec_.components[trend_->component], subfile_->coded_ranks()->of_group(piece, group), rows,
              row_size_);
}

/// Returns the slots of the unit that holds `slot`.
Run ColumnData::prepare_unit(u64 slot) {
    const size_t block = block_holding(slot);
    const Run all = chunk_rows_ != 0 ? Run{block * chunk_rows_, chunk_rows_} : subfile_->tiers().piece(block);
    const u64 part = has_groups_ ? (slot - all.first) / node_size : 0;
    const Run slots = has_groups_ ? overlap({all.first + part * node_size, node_size}, all) : all;
    if (ready_[first_units_[block] + part]) return slots;
    if (has_groups_) {
        decode_group(block, part, slots);
    } else if (const ByteView stored = checked_block(block); encoding_ == Encoding::filtered) {
        undo_filters(spec_.creation.filters, spec_.cell_size(), stored,
                     {decoded_.data() + slots.first * row_size_, slots.count * row_size_});
    } else if (decoded_.size() != 0) {
        expect_stored(stored.size() == slots.count * row_size_, "a block has the wrong size");
        std::ranges::copy(stored, decoded_.data() + slots.first * row_size_);
    }
    ready_[first_units_[block] + part] = true;
    --missing_;
    return slots;
}

void ColumnData::require(Run slots) {
    if (missing_ == 0) return;
    about(subfile_->path(), [&] {
        for (u64 slot = slots.first; slot < slots.end();) slot = prepare_unit(slot).end();
    });
}

} // namespace h5bat
