/// The other way to store the permutation in a row map: the rank that each slot has, coded as a column is.
///
/// Where written order follows space, neighbours in the tree have near ranks, and this is much the smaller.
/// It also gives a slot's rank at once, which a column with a trend needs. The price is that finding the
/// slot of a rank means decoding every piece whose ranks lie around it.
#pragma once

#include "layout/codec/predictive_codec.hpp"
#include "layout/format/container.hpp"
#include "layout/system/workers.hpp"
#include "layout/tree/tiers.hpp"

namespace h5bat {

struct RankPiece {
    u64 end = 0; ///< Of its bytes, which follow those of the piece before.
    u64 checksum = 0;
    u32 least = 0;
    u32 greatest = 0;

    void fields(auto& archive) { archive(end, checksum, least, greatest); }
};

struct RankSections {
    Section pieces; ///< A list of RankPiece. Empty if the row map is not stored this way.
    Section coded;

    void fields(auto& archive) { archive(pieces, coded); }
};

/// Before they have a place in a subfile.
class EncodedRanks {
public:
    EncodedRanks(std::span<const u32> ranks, const Tiers& tiers, const Workers& workers);

    u64 size() const { return pieces_.back().end + pieces_.size() * sizeof(RankPiece); }
    RankSections add_to(SectionWriter& sections) const;

private:
    std::vector<RankPiece> pieces_;
    std::vector<Bytes> coded_;
};

/// Not thread-safe.
class CodedRanks : Pinned {
public:
    CodedRanks(const Container& file, const RankSections& sections, const Tiers& tiers);
    ~CodedRanks();

    /// In the file.
    Run place_of(size_t piece) const;

    /// The ranks of one group of a piece. They last until the next call.
    std::span<const u32> of_group(size_t piece, size_t group);

    /// The slots of the set `ranks`.
    void slots(std::span<const Run> ranks, u32* out);

private:
    void search(std::span<const Run> ranks, u32* out);
    bool keep_all_slots();

    const Container& file_;
    const RankSections& sections_;
    const Tiers& tiers_;
    std::vector<RankPiece> pieces_;
    PredictiveDecoder decoder_;
    Bytes held_;                   ///< The last piece that was read,
    size_t held_piece_ = SIZE_MAX; ///< and its number.
    std::array<u32, node_size> group_{};
    u64 searched_ = 0;     ///< How many slots have been decoded in looking for ranks.
    Array<u32> all_slots_; ///< By rank, once keeping them is worth it.
};

} // namespace h5bat
