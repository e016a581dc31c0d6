/// Turning staged writes of any shape into plain arrays over each rank's own rows.
#pragma once

#include "aggregation/comm/communicator.hpp"
#include "aggregation/write/staging.hpp"
#include "layout/build/subfile_writer.hpp"
#include "layout/read/stored_step.hpp"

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

/// How many of the set `cells` have a value in the first `surviving` rows of a committed column. That they
/// differ from the fill value is all that tells.
u64 count_overwritten(const Runs& cells, StoredStep& earlier, ColumnPlace place, u64 surviving, u64 memory);

/// Adds a column to `particles`: `writes` replayed over its `earlier` values in the first `surviving` rows,
/// and over its fill value elsewhere. A single write of exactly these rows is borrowed as it is. Reading the
/// earlier values takes only a small share of `memory`.
void assemble(Particles& particles, const StoredColumn& column, const Pieces& writes, StoredStep* earlier,
              u64 surviving, u64 memory);

} // namespace h5bat
