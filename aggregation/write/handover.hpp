/// Bringing each staged write to the rank that owns its rows.
#pragma once

#include "aggregation/write/ownership.hpp"
#include "aggregation/write/staging.hpp"
#include "layout/tree/column_spec.hpp"

#include <deque>

namespace h5bat {

/// All writes to one rank's own rows of one column, from any rank.
struct OwnedWrites {
    Pieces pieces;
    std::deque<Piece> received;
    std::vector<int> senders; ///< Of those.

    /// Whether the order of two ranks' writes can matter. Of this rank's cells `own`, they touch so many.
    bool is_contested(const Runs& own, u64 touched) const;

    /// Puts the stamps of what was received on this rank's clock. See compare_clocks.
    void align_stamps(std::span<const i64> offsets, int rank);
};

/// Collective. Sends the parts of `pieces[i]` that belong to other ranks to them.
std::vector<OwnedWrites> send_to_owners(const Communicator& comm, const Ownership& ownership,
                                        std::span<const ColumnSpec* const> columns,
                                        std::span<const Pieces> pieces);

} // namespace h5bat
