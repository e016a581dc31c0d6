/// The part of a commit that keeps a partition partial.
#pragma once

#include "aggregation/plan/filling.hpp"
#include "aggregation/write/routing.hpp"
#include "aggregation/write/step_changes.hpp"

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
    Runs rows() const;

    /// For particles that are those rows.
    Routing routing() const;

    /// Fills in the reports of the other leaves. Their columns are `keys`, and `statistics` are the last
    /// commit's.
    void complete(std::span<SubfileReport> reports, const Partition& partition,
                  std::span<const std::string> keys, const Statistics& statistics) const;

private:
    const Partition* before_;
    std::vector<FilledLeaf> leaves_;
};

} // namespace h5bat
