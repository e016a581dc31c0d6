/// The part of a commit that keeps a partition partial.
#pragma once

#include "aggregation/plan/filling.hpp"
#include "aggregation/write/routing.hpp"
#include "aggregation/write/step_changes.hpp"
#include "layout/format/ledger.hpp"

namespace h5bat {

/// The bytes in a row of those columns that have been written.
u64 size_of_values(const Partition& partition);

/// Whether a commit can leave `partition` partial, as far as every rank knows without asking which rows the
/// others have written. `before` is that partition as it was stored, or null.
bool may_stay_partial(const Partition& partition, const Partition* before, const StepChanges& changes);

/// Whether the set `touched` is so little of such a partition that writing only that is worth having no tree.
bool is_sparse(const Runs& touched, const Partition& partition, const Partition* before);

class PartialBatch {
public:
    /// A new subfile has about `target_size` bytes at most, unless that is 0, and is affordable with
    /// `memory`.
    PartialBatch(const Partition& partition, const Partition* before, Runs touched, u64 target_size,
                 u64 memory);

    /// Those of the set `own` that go into new subfiles.
    Runs rows_among(const Runs& own) const { return difference(own, difference(own, as_set(leaves_))); }

    /// For particles that are such `rows`. It has only the new leaves.
    Routing routing(const Runs& rows) const;

    /// Gives `partition` its new leaves, whose columns are `keys`, among the old ones that are kept. Its
    /// `statistics` come as the last commit's. Returns the ledger, which has yet to be stored.
    Ledger enter(std::span<const SubfileReport> reports, std::span<const std::string> keys,
                 Partition& partition, Statistics& statistics) const;

private:
    const Partition* before_;
    Runs leaves_; ///< The new ones.
};

} // namespace h5bat
