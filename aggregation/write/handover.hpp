/// Bringing each staged write to the rank that owns its rows.
#pragma once

#include "aggregation/comm/communicator.hpp"
#include "aggregation/write/staging.hpp"
#include "layout/base/runs.hpp"
#include "layout/tree/column_spec.hpp"

#include <deque>

namespace h5bat {

/// Gives each row of a partition to exactly one rank, which gathers all of that row's columns.
class Ownership {
public:
    /// Collective. If the ranks' `claims`, each a set of at most `max_runs` runs, tile the rows, everyone
    /// keeps what they wrote. That is the usual case, and nothing then moves. Otherwise each rank gets an
    /// even block.
    Ownership(const Communicator& comm, const Runs& claims, u64 rows, size_t max_runs);

    /// Collective. Whether the ranks' `claims` tile the rows, and none `objects`. It takes only a vote.
    static bool is_settled(const Communicator& comm, const Runs& claims, u64 rows, bool objects);

    const Runs& own_rows() const { return own_rows_; }

    /// Calls `visit(part, owner)` for each part of `cells` that has one owner.
    void split(Run cells, u64 cells_per_row, FunctionRef<void(Run, int)> visit) const;

private:
    struct Stretch {
        Run rows;
        int owner = 0;

        void fields(auto& archive) { archive(rows, owner); }
    };

    std::vector<Stretch> table_; ///< Ascending.
    Runs own_rows_;
};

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
