#pragma once

#include "layout/codec/block_codec.hpp"
#include "layout/storage/subfile.hpp"

namespace h5bat {

/// One column of one subfile, as an array in stored order, however it is encoded. A Fetch reads it.
class ColumnData {
public:
    /// Coded blocks are always checked against their checksums, and raw ones if `verify` is set.
    ColumnData(std::shared_ptr<Subfile> subfile, const ColumnSpec& spec, const Coding& coding, bool verify);

    const Subfile& subfile() const { return *subfile_; }
    size_t row_size() const { return row_size_; }
    size_t decoded_size() const { return decoded_.size(); }

    /// Where the rows start in the file, if they can be taken from it as they are.
    const std::optional<u64>& plain_offset() const { return plain_offset_; }

    /// If they cannot, these fetch, then decode and verify, just the blocks that some slots need.
    void announce(Run slots);
    void require(Run slots);
    const std::byte* rows() const { return rows_; }

private:
    size_t block_holding(u64 slot) const;
    Run prepare_unit(u64 slot);
    ByteView checked_block(size_t block);

    enum class BlockState : u8 { untouched, announced, checked };

    std::shared_ptr<Subfile> subfile_;
    const ColumnSpec& spec_;
    size_t row_size_;
    Encoding encoding_;
    std::optional<u64> plain_offset_;
    u64 chunk_rows_ = 0;
    std::unique_ptr<BlockCodec> codec_;
    std::vector<DataBlock> blocks_;
    std::vector<BlockState> states_;
    std::vector<size_t> first_units_; ///< Of each block.
    std::vector<bool> ready_;         ///< For each unit of decoding: 128 slots if packed, or else a block.
    size_t missing_ = 0;
    Buffer decoded_;
    const std::byte* rows_ = nullptr;
};

} // namespace h5bat
