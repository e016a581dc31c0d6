#pragma once

#include "aggregation/plan/cuts.hpp"
#include "aggregation/write/assembly.hpp"

namespace h5bat {

/// How cuts divide one rank's particles. It goes through them a block at a time, which stays in cache, and is
/// one sequential stream for each piece. So it also suits arrays that have been spilled.
class Division {
public:
    Division(const Particles& particles, std::span<const ComponentValues> positions, const Cuts& cuts,
             u32 pieces);

    /// Of each piece's particles, once they have been moved together.
    const Runs& places() const { return places_; }

    /// Lists each piece's rows in `room`, which has a run for each particle.
    std::vector<std::span<const Run>> list_rows(const Runs& rows, std::span<Run> room) const;

    void move_together(Particles& particles, const Workers& workers) const;

private:
    /// The particles of one block that are in one piece.
    struct Segment {
        u32 piece;
        u32 count;
    };

    /// Calls `visit(first particle of the block, the segment's particles in that, piece, place)` in order.
    void for_each_segment(FunctionRef<void(u64, std::span<const u16>, u32, u64)> visit) const;

    Array<u16> order_; ///< For each block, its particles piece after piece.
    List<Segment> segments_;
    Runs places_;
    bool are_together_ = true;
};

} // namespace h5bat
