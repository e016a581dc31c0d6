/// What a commit loses on purpose: values go to their bounds, or through the application's lossy filters.
#pragma once

#include "aggregation/comm/communicator.hpp"
#include "aggregation/write/assembly.hpp"
#include "aggregation/write/staging.hpp"
#include "layout/format/step_index.hpp"
#include "layout/system/workers.hpp"

namespace h5bat {

enum class BoundKind : u8 {
    absolute,
    of_range,  ///< A share of the range of the values being written.
    pointwise, ///< A share of each value.
};

struct ErrorBound {
    std::string column; ///< A column or a compound's member; empty for every float that no other bound names.
    double value = 0;
    BoundKind kind = BoundKind::absolute;

    /// Whether this names the component, or its whole column.
    bool names(const ColumnSpec& spec, const Component& component) const;

    void fields(auto& archive) { archive(column, value, kind); }
};

/// Collective. Rounds the staged values of `columns` to their bounds, and records that in their `precisions`.
/// Values that were committed earlier are never rounded again.
/// Unless it `fits_lattices`, their spacings are powers of two, as packing needs.
/// Returns, for each column, how many values became zero on all the ranks together.
std::vector<u64> round_staged(const Communicator& comm, std::span<const StoredColumn* const> columns,
                              std::span<const ErrorBound> bounds, bool fits_lattices, StagedStep& staged,
                              const Workers& workers);

/// Whether a bound above 0 applies to any of its components, even if their values leave nothing to round.
bool is_bounded(const ColumnSpec& spec, std::span<const ErrorBound> bounds);

// Taking a column's new values through the application's lossy filters, whose chunks can span ranks.

/// Collective. Replays the filters of the last column of `particles` on each chunk that has any of `writes`.
/// Where they fail, the values stay as they were written, and this returns the cause.
std::string apply_lossy_filters(const Communicator& comm, Particles& particles, const Pieces& writes);

/// Collective. Reduces `particles` to this rank's part of a stratified sample with the share `keep` of
/// all `total` particles, before any of them travel. Returns, on the root, the statistics of them all.
Statistics keep_sample(const Communicator& comm, Particles& particles, std::span<const Coordinate> axes,
                       u64 total, double keep, const Workers& workers);

} // namespace h5bat
