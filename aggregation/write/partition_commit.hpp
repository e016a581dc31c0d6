#pragma once

#include "aggregation/write/exchange.hpp"
#include "aggregation/write/handover.hpp"
#include "aggregation/write/partial_batch.hpp"
#include "aggregation/write/write_options.hpp"

namespace h5bat {

/// Writes one new batch for one partition: under a new tree if positions changed, or else under the old.
class PartitionCommit {
public:
    /// `partition` is updated as the commit goes. `earlier` is the step as last committed, or null.
    PartitionCommit(const CommitContext& context, const StepChanges& changes, Partition& partition,
                    std::shared_ptr<StoredStep> earlier, std::string batch, PhaseTimes& times);

    /// Collective. Settles which leaf each particle goes to, and when. False if there is nothing to write.
    bool plan(StagedStep& staged);

    u32 rounds() const { return schedule_.rounds; }

    /// Collective. Brings the particles of one round's leaves to their aggregators.
    void aggregate(u32 round);

    /// For the next commit to use, once this has succeeded. Null after a new tree.
    std::shared_ptr<StoredRoute> route() const { return keeps_route_ ? route_ : nullptr; }

    /// Of the last round. None are left once `forget_leaves` has been called.
    size_t own_leaves() const { return leaves_.size(); }
    void forget_leaves() { leaves_.clear(); }

    /// The three phases of SubfileWriter, for one of this rank's leaves. Only `write` is free of HDF5.
    void open(size_t leaf);
    void write(size_t leaf);
    void close(size_t leaf);

    /// After `open`, if the application is to run before `close`.
    void set_aside(size_t leaf) { jobs_[leaf].writer->set_aside(); }

    /// Collective. Enters the batch in the root's partition, and in its `extras`.
    void report(StepExtras& extras);

private:
    /// In cells, of a commit's writes to one column.
    struct Coverage {
        u64 untouched = 0;
        u64 not_wholly_set = 0;
        u64 overwritten = 0; ///< Only counted while the column is not complete.
    };

    struct Job {
        std::unique_ptr<MemoryFile> in_memory; ///< Where the subfile is, for in-transit analysis.
        std::unique_ptr<SubfileWriter> writer;
        Array<u32> slots_by_row; ///< From the stored row map, if ids are written under an old tree.
    };

    std::vector<OwnedWrites> collect_writes(StagedStep& staged);
    std::vector<OwnedWrites> move_to_owners(const Runs& claims, size_t max_runs,
                                            std::span<const Pieces> pieces, std::span<Coverage> coverage);
    void choose_tree();
    void choose_filling();
    Runs touched_rows() const;
    Runs carried_rows(const std::string& key) const;
    void assemble_columns(const std::vector<OwnedWrites>& writes, StagedStep& staged);
    std::vector<Parcel> follow_stored_route();
    void map_ids(const Leaf& leaf, Job& job, const Arrangement& arrangement) const;
    void analyse_in_transit(const Job& job, const SubfileReport& report) const;
    std::string path_of(const Leaf& leaf) const;
    bool is_written(const std::string& key) const;
    u64 surviving_rows(const std::string& key) const;
    std::vector<Coordinate> coordinates() const;

    const CommitContext& context_;
    const StepChanges& changes_;
    Partition& partition_;
    std::shared_ptr<StoredStep> earlier_;
    const Partition* before_ = nullptr; ///< This partition in `earlier_`, if it has subfiles there.
    std::string batch_;
    std::string draft_batch_; ///< That subfiles are written under. A partial batch's are then renamed.
    PhaseTimes& times_;

    std::vector<std::string> written_;        ///< Keys of the staged columns.
    std::vector<std::string> keys_;           ///< Keys of the columns in the batch.
    std::vector<IdIndexing::Choice> indexed_; ///< Among those.
    bool new_tree_ = false;
    bool sealing_ = false;
    bool may_lose_rows_ = false;
    Frame frame_;
    std::vector<Coordinate> tree_axes_;
    Statistics population_;
    std::vector<OwnedWrites> received_; ///< Kept because `particles_` may borrow from them.
    Particles particles_;
    std::shared_ptr<StoredRoute> route_;
    bool keeps_route_ = false;
    std::optional<PartialBatch> partial_;
    Routing routing_;
    Schedule schedule_;
    std::vector<Leaf> leaves_;
    std::vector<Job> jobs_;
    std::map<u32, SubfileReport> reports_;
};

} // namespace h5bat
