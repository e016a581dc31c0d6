#pragma once

#include "layout/base/runs.hpp"
#include "layout/tree/split_tree.hpp"

#include <algorithm>
#include <array>

namespace h5bat {

/// A treelet is an implicit, left-balanced binary heap over its *seats*. The root owns the first of them,
/// each further node the next 128, and the children of node i are 2i + 1 and 2i + 2. An inner node's own
/// particles are a stratified sample of its subtree and appear nowhere else, so coarse levels come first and
/// nothing is duplicated.
constexpr u32 node_size = 128;
constexpr u32 max_treelet_size = 32768;
constexpr u32 max_treelet_nodes = max_treelet_size / node_size;
constexpr u64 max_subfile_size = u64{1} << 31; ///< In particles.

class Treelet {
public:
    /// The root may own more seats than other nodes, but no fewer.
    explicit Treelet(u64 particles, u64 root_size = node_size)
        : particles_(static_cast<u32>(particles)),
          root_size_(static_cast<u32>(std::min(root_size, particles))) {}

    u32 particles() const { return particles_; }
    u32 nodes() const {
        return particles_ == 0 ? 0 : 1 + static_cast<u32>(ceil_div(particles_ - root_size_, node_size));
    }
    static u32 left(u32 node) { return 2 * node + 1; }
    static u32 right(u32 node) { return 2 * node + 2; }

    /// The seats that `node` itself holds.
    Run own(u32 node) const {
        if (node == 0) return {0, root_size_};
        const u32 first = root_size_ + (node - 1) * node_size;
        return {first, std::min(node_size, particles_ - first)};
    }

    u32 owner_of(u64 seat) const {
        return seat < root_size_ ? 0 : 1 + static_cast<u32>((seat - root_size_) / node_size);
    }

    /// The seats in the fewest whole levels that have at least `seats`.
    u64 whole_levels(u64 seats) const {
        u64 end = root_size_;
        for (u64 level = 2 * u64{node_size}; end < seats; level *= 2) end += level;
        return std::min<u64>(end, particles_);
    }

    /// For each node, the particles in it and all below it. The last one's missing sibling has none.
    using Sizes = std::array<u16, max_treelet_nodes + 1>;
    Sizes subtree_sizes() const {
        Sizes sizes{};
        for (u32 node = nodes(); node-- > 0;) {
            sizes[node] += static_cast<u16>(own(node).count);
            if (node != 0) sizes[(node - 1) / 2] += sizes[node];
        }
        return sizes;
    }

private:
    u32 particles_;
    u32 root_size_;
};

/// The low `bits` bits of `value` in reverse. Counting in this order visits a range evenly.
constexpr u32 bit_reversed(u32 value, unsigned bits) {
    u32 reversed = 0;
    for (unsigned bit = 0; bit < bits; ++bit) reversed = reversed << 1 | (value >> bit & 1);
    return reversed;
}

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
