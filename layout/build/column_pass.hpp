#pragma once

#include "layout/build/arrangement.hpp"
#include "layout/tree/column_spec.hpp"
#include "layout/tree/component_index.hpp"

namespace h5bat {

/// What one pass over a column learns. Each list has an entry for each component.
struct IndexedColumn {
    std::vector<ComponentIndex> components;
    std::vector<Bytes> nodes; ///< Packed.
    std::vector<std::vector<Tally>> strata;
};

/// Takes the rows of some consecutive pieces, in stored order. Called from several threads at once.
using PieceSink = FunctionRef<void(Run pieces, ByteView rows)>;

/// Puts a column in stored order a few pieces at a time. While they are in cache it indexes and
/// tallies them and hands them to `sink`.
/// The strata are the shallow tree cut at `stratum_size` particles.
IndexedColumn pass_over(const ColumnRows& column, const Arrangement& arrangement, u64 stratum_size,
                        const Workers& workers, PieceSink sink);

/// The stratum size that gives a step of `particles` a few thousand strata at most.
constexpr u64 stratum_size_for(u64 particles) {
    return particles / 2048;
}

} // namespace h5bat
