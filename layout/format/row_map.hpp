/// A subfile's row map: which written rows it holds, and the slot of each.
///
/// The rows are kept ascending, as bit-packed gaps in blocks of 256, so consecutive rows cost nothing.
/// A row's *rank* in that list indexes a bit-packed list of slots. One lookup costs O(log n).
/// A compressed subfile may have CodedRanks in place of that list.
#pragma once

#include "layout/base/runs.hpp"
#include "layout/format/coded_ranks.hpp"

namespace h5bat {

struct RowMapSections {
    Section slots; ///< Empty if each row's slot is its rank, or if the ranks are coded.
    Section blocks;
    Section gaps;

    void fields(auto& archive) { archive(slots, blocks, gaps); }
};

/// `rows` are the particles' rows in arrival order, and `slots` is as in Arrangement.
RowMapSections write_row_map(std::span<const Run> rows, std::span<const u32> slots, SectionWriter& sections);

/// The same without slots.
RowMapSections write_rows_alone(std::span<const Run> rows, SectionWriter& sections);

/// The numbers at which those particles arrived, in written order.
Runs arrivals_by_row(std::span<const Run> rows);

/// A permutation of a subfile's slots, as a row map stores it.
Buffer packed_slots(std::span<const u32> slots);

class RowMap {
public:
    static constexpr u64 block_rows = 256;

    /// `coded` is null unless the subfile has those.
    RowMap(const Container& file, const RowMapSections& sections, CodedRanks* coded, u64 particles);

    /// The ranks of those of `rows` that the subfile holds.
    Run ranks_of(Run rows);

    /// The slots of a set of ranks, or of consecutive ones.
    void slots(std::span<const Run> ranks, u32* out) const;
    void slots(Run ranks, u32* out) const { slots(std::span(&ranks, 1), out); }

    /// Calls `visit(rows)` with the rows of consecutive ranks, a few at a time.
    void for_each_row(Run ranks, FunctionRef<void(std::span<const u64>)> visit);

    /// The row in each slot.
    Array<u64> rows_by_slot();

private:
    struct Block;
    Block block(u64 index) const;
    u64 block_for(u64 row) const;
    std::span<const u64> rows_of(u64 index);
    u64 rows_below(u64 row);
    void unpack_slots(Run ranks, u32* out) const;

    const Container& file_;
    const RowMapSections& sections_;
    CodedRanks* coded_;
    u64 particles_;
    u64 decoded_block_ = UINT64_MAX;
    std::array<u64, block_rows> decoded_{};
    u64 next_block_row_ = 0; ///< The first row of the block after the decoded one.
};

} // namespace h5bat
