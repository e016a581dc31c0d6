/// A treelet is an implicit, left-balanced binary heap over its slots. Node i owns the 128 slots from
/// 128 i, and its children are 2i + 1 and 2i + 2. An inner node's own particles are a stratified sample
/// of its subtree and appear nowhere else, so coarse levels come first and nothing is duplicated.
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
    explicit Treelet(u64 particles) : particles_(static_cast<u32>(particles)) {}

    u32 nodes() const { return static_cast<u32>(ceil_div(particles_, node_size)); }
    static u32 left(u32 node) { return 2 * node + 1; }
    static u32 right(u32 node) { return 2 * node + 2; }

    /// The slots that `node` itself holds, from the treelet's first.
    Run own(u32 node) const {
        return {u64{node} * node_size, std::min(node_size, particles_ - node * node_size)};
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
};

/// The low `bits` bits of `value` in reverse. Counting in this order visits a range evenly.
constexpr u32 bit_reversed(u32 value, unsigned bits) {
    u32 reversed = 0;
    for (unsigned bit = 0; bit < bits; ++bit) reversed = reversed << 1 | (value >> bit & 1);
    return reversed;
}

} // namespace h5bat
