/// A treelet is an implicit, left-balanced binary heap over its *seats*. The root owns the first of them,
/// each further node the next 128, and the children of node i are 2i + 1 and 2i + 2. An inner node's own
/// particles are a stratified sample of its subtree and appear nowhere else, so coarse levels come first and
/// nothing is duplicated.
#pragma once

#include "layout/base/runs.hpp"

#include <algorithm>
#include <array>

namespace h5bat {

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

} // namespace h5bat
