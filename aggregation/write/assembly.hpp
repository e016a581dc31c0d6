/// Turning staged writes of any shape into plain arrays over each rank's own rows.
#pragma once

#include "aggregation/write/ownership.hpp"
#include "aggregation/write/staging.hpp"
#include "layout/build/subfile_writer.hpp"
#include "layout/storage/stored_step.hpp"

#include <deque>

namespace h5bat {

/// Where some particles are along each axis. The values are in `storage`, or borrowed from the particles.
struct Locations {
    std::vector<ComponentValues> axes;
    std::vector<Array<double>> storage;
};

/// Some particles with all their columns. The arrays are in `storage`, or borrowed from staging.
struct Particles {
    u64 count = 0;
    Runs rows; ///< In the order of the arrays.
    std::vector<SubfileInput> columns;
    std::vector<Buffer> storage;

    /// The columns that `axes` are made of must be here.
    Locations positions(std::span<const Coordinate> axes) const;

    u64 particle_size() const;

    /// Replaces each column by a new array, which `move(rows, row size, out)` fills.
    void rearrange(const Workers& workers, FunctionRef<void(const std::byte*, size_t, std::byte*)> move);
};

/// All writes to one rank's own rows of one column, from any rank.
struct OwnedWrites {
    Pieces pieces;
    std::deque<Piece> received;
    std::vector<int> senders; ///< Of those.

    /// Whether the order of two ranks' writes can matter. `own` are this rank's cells.
    bool is_contested(const Runs& own) const;

    /// Puts the stamps of what was received on this rank's clock. See compare_clocks.
    void align_stamps(std::span<const i64> offsets, int rank);
};

/// Collective. Sends the parts of `pieces[i]` that belong to other ranks to them.
std::vector<OwnedWrites> send_to_owners(const Communicator& comm, const Ownership& ownership,
                                        std::span<const ColumnSpec* const> columns,
                                        std::span<const Pieces> pieces);

/// How many of the set `cells` have a value in the first `surviving` rows of a committed column. That they
/// differ from the fill value is all that tells.
u64 count_overwritten(const Runs& cells, StoredStep& earlier, ColumnPlace place, u64 surviving, u64 memory);

/// Adds a column to `particles`: `writes` replayed over its `earlier` values in the first `surviving` rows,
/// and over its fill value elsewhere. A single write of exactly these rows is borrowed as it is. Reading the
/// earlier values takes only a small share of `memory`.
void assemble(Particles& particles, const StoredColumn& column, const Pieces& writes, StoredStep* earlier,
              u64 surviving, u64 memory);

} // namespace h5bat
