#pragma once

#include "aggregation/comm/communicator.hpp"
#include "aggregation/write/staging.hpp"
#include "layout/storage/step_index.hpp"
#include "layout/system/workers.hpp"

namespace h5bat {

struct ErrorBound {
    std::string column; ///< A column or a compound's member; empty for every float that no other bound names.
    double value = 0;
    bool relative = false; ///< A share of the range of the values being written.

    /// Whether this names the component, or its whole column.
    bool names(const ColumnSpec& spec, const Component& component) const;

    void fields(auto& archive) { archive(column, value, relative); }
};

/// Collective. Rounds the staged values of `columns` to their bounds, and records that in their `precisions`.
/// Values that were committed earlier are never rounded again.
void round_staged(const Communicator& comm, std::span<const ColumnSpec* const> columns,
                  std::span<const ErrorBound> bounds, StagedStep& staged, const Workers& workers);

/// How to store a column whose new values have `precisions`. `kept` is the coding of its older values,
/// if any remain.
Coding choose_coding(const ColumnSpec& spec, std::vector<Precision> precisions, const Coding* kept,
                     bool compressing);

} // namespace h5bat
