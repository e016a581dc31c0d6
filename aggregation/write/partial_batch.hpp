/// The part of a commit that keeps a partition partial.
#pragma once

#include "aggregation/plan/filling.hpp"
#include "aggregation/write/routing.hpp"
#include "aggregation/write/step_changes.hpp"
#include "layout/storage/ledger.hpp"

namespace h5bat {

/// Whether a lone rank's commit, whose writes `touched` covers, is to leave `partition` partial. `before` is
/// that partition as it was stored, or null.
bool stays_partial(const Partition& partition, const Partition* before, const StepChanges& changes,
                   Run touched);

class PartialBatch {
public:
    /// A new subfile has at most `target_size` bytes, unless that is 0, and is affordable with `memory`.
    PartialBatch(const Partition& partition, const Partition* before, Run touched, u64 target_size,
                 u64 memory);

    /// That go into new subfiles.
    Runs rows() const { return as_set(leaves_); }

    /// For particles that are those rows. It has only the new leaves.
    Routing routing() const;

    /// Gives `partition` its new leaves, whose columns are `keys`, among the old ones that are kept. Its
    /// `statistics` come as the last commit's. Returns the ledger, which has yet to be stored.
    Ledger enter(std::span<const SubfileReport> reports, std::span<const std::string> keys,
                 Partition& partition, Statistics& statistics) const;

private:
    const Partition* before_;
    Runs leaves_; ///< The new ones.
};

} // namespace h5bat
