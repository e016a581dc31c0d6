#pragma once

#include "layout/tree/split_tree.hpp"
#include "layout/tree/treelet.hpp"

namespace h5bat {

/// Which slots a subfile's treelets have.
///
/// A subfile is stored in *tiers* of detail, the coarsest first. Each treelet is cut into a *piece* for each
/// tier, and a tier holds its pieces in the treelets' order. So a sample is a few long runs of slots, and a
/// box a short run in each tier. With one tier, the treelets simply follow each other.
class Tiers {
public:
    static constexpr size_t most = 7;

    Tiers() = default;
    Tiers(SplitTree shallow, bool tiered);

    const SplitTree& shallow() const { return shallow_; }
    bool is_tiered() const { return tiered_; }
    size_t count() const { return tiered_ ? most : 1; }
    u64 particles() const { return shallow_.particles(); }

    Treelet treelet(size_t index) const;

    /// The number of a treelet's root among the subfile's treelet nodes. Past the last, it is their total.
    size_t first_node(size_t treelet) const { return first_nodes_[treelet]; }

    /// Pieces are numbered in stored order. Some may be empty.
    size_t pieces() const { return count() * shallow_.leaves(); }
    Run piece(size_t number) const { return {firsts_[number], firsts_[number + 1] - firsts_[number]}; }
    size_t piece_holding(u64 slot) const;
    size_t treelet_of(size_t piece) const { return piece % shallow_.leaves(); }
    u64 first_seat(size_t piece) const { return first_seats_[piece]; }

    /// Calls `visit(tier, slots)` for each part of some seats of a treelet, in the seats' order.
    template <class Visit>
    void for_each_part(size_t treelet, Run seats, const Visit& visit) const {
        for (size_t tier = 0, number = treelet; seats.count != 0; ++tier, number += shallow_.leaves()) {
            const Run slots = piece(number);
            const u64 skipped = seats.first - first_seats_[number];
            if (skipped >= slots.count) continue;
            const u64 count = std::min(seats.count, slots.count - skipped);
            visit(tier, Run{slots.first + skipped, count});
            seats = {seats.first + count, seats.count - count};
        }
    }

    /// Runs of pieces that tile the subfile, each with at most as many slots as a treelet can have.
    Runs bundles() const;
    Run slots_of(Run pieces) const {
        return {firsts_[pieces.first], firsts_[pieces.end()] - firsts_[pieces.first]};
    }

    bool operator==(const Tiers& other) const {
        return tiered_ == other.tiered_ && shallow_ == other.shallow_;
    }

private:
    SplitTree shallow_;
    bool tiered_ = false;
    std::vector<u32> firsts_{0}; ///< Each piece's first slot, and the end.
    std::vector<u16> first_seats_;
    std::vector<size_t> first_nodes_{0};
};

} // namespace h5bat
