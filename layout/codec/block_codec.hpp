/// Fast lossless coding of blocks of up to 128 rows, which in a subfile are the nodes of a treelet.
///
/// Each component is a *lane*. Its values become integers, floats by counting steps of their lattice, and
/// are stored as distances from the block's least in as few bits as those need. Values that are off the
/// lattice or far from the rest are kept exactly beside them, and a lane that would not shrink is raw.
#pragma once

#include "layout/codec/coded_lane.hpp"
#include "layout/system/buffer.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

class BlockCodec {
public:
    static constexpr size_t widest_row = 1024;

    /// `precisions` has an entry for each of the column's components.
    BlockCodec(const ColumnSpec& spec, std::span<const Precision> precisions);

    /// Room that encoding `rows` rows may need.
    size_t bound(size_t rows) const;

    /// A table of block ends, then the blocks. Returns the bytes used.
    size_t encode(const std::byte* rows, size_t count, std::byte* out) const;

    /// Decodes block `block` of what `encode` made from `count` rows, into that block's place in `rows`.
    void decode(ByteView encoded, size_t count, size_t block, std::byte* rows) const;

private:
    std::vector<Lane> lanes_;
    size_t row_size_;
};

/// HDF5's shuffle, deflate and fletcher32 filters, producing the bytes that HDF5 itself reads.
/// Unlike HDF5's own, they can run on many threads.
Bytes apply_filters(std::span<const Filter> pipeline, size_t cell_size, ByteView chunk);

/// Fills `chunk`, which has the size that it had before filtering.
void undo_filters(std::span<const Filter> pipeline, size_t cell_size, ByteView stored,
                  std::span<std::byte> chunk);

} // namespace h5bat
