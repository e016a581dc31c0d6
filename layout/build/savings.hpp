/// Finding what a subfile can save beyond coding each piece: columns that are constant or follow a trend, and
/// a row map that is better stored as the slots' ranks.
#pragma once

#include "layout/build/arrangement.hpp"
#include "layout/codec/predictive_codec.hpp"
#include "layout/format/subfile_format.hpp"

namespace h5bat {

bool is_constant(const ColumnRows& column, u64 particles);

PredictiveEncoder encoder_for(const ColumnSpec& spec, const Coding& coding, const Arrangement& arrangement);

/// The ranks of particles that do not stay where they arrived.
class WrittenOrder {
public:
    /// `rows` are the particles' rows in arrival order.
    WrittenOrder(std::span<const Run> rows, const Arrangement& arrangement);

    /// Of each slot.
    std::span<const u32> ranks() const {
        return ranks_.empty() ? arrangement_.arrivals.span() : ranks_.span();
    }

    u64 arrival_of(u64 rank) const { return ranks_.empty() ? rank : arrivals_[rank]; }

private:
    const Arrangement& arrangement_;
    Array<u32> ranks_; ///< Both are empty if the particles arrived in written order.
    Array<u32> arrivals_;
};

struct ColumnTrend {
    u32 component = 0;
    FittedTrend fit;
};

/// That of the first integer component whose values take far fewer bits without it.
std::optional<ColumnTrend> find_trend(const ColumnRows& column, const Arrangement& arrangement,
                                      const WrittenOrder& order);

} // namespace h5bat
