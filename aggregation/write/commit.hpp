#pragma once

#include "aggregation/write/partition_commit.hpp"
#include "layout/system/workers.hpp"

#include <future>
#include <list>

namespace h5bat {

/// One commit of one step. Either every rank sees the new step, or none does and the staged values are
/// still there to be committed again. Its collective functions must be called within `all_or_none`.
class Commit : Pinned {
public:
    /// Collective. Plans and exchanges, and starts to build and write. With `background`, that goes on in
    /// a thread that calls neither MPI nor HDF5. `staged` may grow meanwhile, but must outlive this.
    Commit(CommitContext context, StepChanges changes, StagedStep& staged, u64 batch_seed, bool background);
    ~Commit();

    /// Collective. Waits for the subfiles and publishes the index, with the root's `attributes` in it.
    std::shared_ptr<StoredStep> finish(Bytes attributes);

    /// After `finish`: what the step's next commit can reuse, or null.
    std::shared_ptr<StoredRoute> route() const { return context_.route; }

    /// After `finish`, on the root.
    const Statistics& statistics() const { return extras_.statistics; }

    const PhaseTimes& times() const { return times_; }

    /// Returns when no thread is writing. One rank may do this alone.
    void wait();

    const std::string& folder() const { return changes_.folder; }

    /// Whether it rewrites a step, and so cannot have run in the background.
    bool has_earlier() const { return earlier_ != nullptr; }

private:
    void load_earlier();
    void aggregate(PartitionCommit& partition);
    std::string spill_folder() const;
    void start_writing(bool background);
    void publish(Bytes attributes);
    void for_each_leaf(FunctionRef<void(PartitionCommit&, size_t)> visit);
    void clean_up_after_failure() const noexcept;
    void cleaning_up_after_failure(FunctionRef<void()> work);

    CommitContext context_;
    StepChanges changes_;
    StagedStep& staged_;
    bool is_durable_; ///< All of the step is to survive a power cut, and not just what it replaces.
    PhaseTimes times_;
    std::shared_ptr<StoredStep> earlier_;
    StepExtras extras_; ///< On the root.
    StepIndex index_;
    std::list<PartitionCommit> partitions_;
    Delay start_;
    std::future<void> writing_;
};

} // namespace h5bat
