#pragma once

#include "layout/codec/block_codec.hpp"
#include "layout/codec/predictive_codec.hpp"
#include "layout/format/subfile.hpp"
#include "layout/system/read_ahead.hpp"

namespace h5bat {

/// Which blocks of raw data a read checks.
enum class Verify : u8 {
    none,
    whole_blocks, ///< Those that a long read takes all of anyway, unless they were in the page cache.
    all,          ///< Every one that it touches.
};

/// One column of one subfile, as an array in stored order, however it is encoded. A Fetch reads it.
class ColumnData {
public:
    /// Coded blocks are always checked against their checksums, and raw ones as `verify` says.
    ColumnData(std::shared_ptr<Subfile> subfile, const ColumnSpec& spec, const Coding& coding, Verify verify);

    const Subfile& subfile() const { return *subfile_; }
    size_t row_size() const { return row_size_; }
    size_t decoded_size() const { return decoded_.size(); }

    /// Where the rows start in the file, if they can be taken from it as they are.
    const std::optional<u64>& plain_offset() const { return plain_offset_; }

    /// If they cannot, these fetch, then decode and verify, just the blocks that some slots need.
    void announce(Run slots);
    void require(Run slots);
    const std::byte* rows() const { return rows_; }

    /// For plain rows, before a Fetch of `count` slots that lie within `span`. Whether it is to check the
    /// blocks that it covers. That takes no time while waiting for a disk, but would add a twelfth to a read
    /// from memory.
    bool prepare_checks(Run span, u64 count);
    void expect_checksum(size_t block, u64 found) const;

    /// Has the disk fetch, while these slots are used, the same slots of the column that will be read next.
    void precede(const ColumnSpec& next, std::shared_ptr<ReadAhead> ahead);
    void look_ahead(Run slots) const;

private:
    void list_blocks(size_t count);
    void choose_decoder(const Coding& coding);
    size_t block_holding(u64 slot) const;
    void decode_group(size_t piece, size_t group, Run slots);
    Run prepare_unit(u64 slot);
    ByteView checked_block(size_t block);

    enum class BlockState : u8 { untouched, announced, checked };

    std::shared_ptr<Subfile> subfile_;
    const ColumnSpec& spec_;
    size_t row_size_;
    Encoding encoding_;
    Verify verify_;
    std::optional<u64> plain_offset_;
    u64 chunk_rows_ = 0;
    bool has_groups_ = false; ///< Then it has one of the next three.
    std::unique_ptr<BlockCodec> packed_;
    std::unique_ptr<PredictiveDecoder> predicted_;
    const Bytes* constant_ = nullptr;
    const TrendSections* trend_ = nullptr;
    std::vector<DataBlock> blocks_;
    std::vector<BlockState> states_;
    std::vector<size_t> first_units_; ///< Of each block.
    std::vector<bool> ready_;         ///< For each unit of decoding: a group, or else a block.
    size_t missing_ = 0;
    Buffer decoded_;
    const std::byte* rows_ = nullptr;
    Bytes held_;                   ///< If the file is not mapped: the last block that was read,
    size_t held_block_ = SIZE_MAX; ///< and its number.
    const ColumnSpec* next_ = nullptr;
    std::shared_ptr<ReadAhead> ahead_;
};

} // namespace h5bat
