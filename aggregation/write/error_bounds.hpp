#pragma once

#include "aggregation/comm/communicator.hpp"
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

} // namespace h5bat
