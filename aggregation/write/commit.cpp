#include "aggregation/write/commit.hpp"

#include "layout/base/random.hpp"
#include "layout/base/text.hpp"
#include "layout/build/index_writer.hpp"
#include "layout/read/open_index.hpp"
#include "layout/system/spill.hpp"

namespace h5bat {
namespace {

/// For the buffers that building any subfile takes, however small.
constexpr u64 building_slack = 8 * mib;

u64 bytes_of_particles(const StepIndex& index) {
    u64 bytes = 0;
    for (const Partition& partition : index.partitions) {
        for (const StoredColumn& column : partition.columns)
            bytes += std::min(partition.rows, gib) * column.spec.row_size();
    }
    return bytes;
}

void write_whole(PartitionCommit& partition, size_t leaf) {
    partition.open(leaf);
    partition.write(leaf);
    partition.close(leaf);
}

} // namespace

Commit::Commit(CommitContext context, StepChanges changes, StagedStep& staged, u64 batch_seed,
               bool background)
    : context_(std::move(context)), changes_(std::move(changes)), staged_(staged),
      is_durable_(context_.options.sync) {
    load_earlier();
    // What was there may be on the disk, and must not give way to what is only in memory.
    if (earlier_ && context_.options.syncs_as_needed) context_.options.sync = true;
    index_ = next_generation(earlier_ ? earlier_->index() : StepIndex{}, changes_, context_.find_axes);
    changes_.may_embed = is_small_step(changes_.folder) && bytes_of_particles(index_) < small_step_size;
    const auto folder = [this] { return spill_folder(); };
    const MemoryLimit limit(context_.memory + building_slack, folder, mib);
    for (Partition& partition : index_.partitions) {
        const std::string batch = hex_id(derive_seed(batch_seed, partition.rows));
        PartitionCommit& added =
            partitions_.emplace_back(context_, changes_, partition, earlier_, batch, times_);
        const bool has_work = [&] {
            const MemoryLimit for_copies(staging_share(context_.memory), folder, 64 * kib);
            return added.plan(staged_);
        }();
        has_work ? aggregate(added) : partitions_.pop_back();
    }
    for (auto& column : staged_) column.second.freeze();
    start_writing(background && !earlier_);
}

std::string Commit::spill_folder() const {
    context_.make_id_folder();
    make_step_folder(changes_.folder);
    return changes_.folder;
}

/// Collective. If that takes several rounds, their leaves are written here, to make room for the next.
void Commit::aggregate(PartitionCommit& partition) {
    if (partition.rounds() == 1) return partition.aggregate(0);
    cleaning_up_after_failure([&] {
        for (u32 round = 0; round < partition.rounds(); ++round) {
            partition.aggregate(round);
            for (size_t leaf = 0; leaf < partition.own_leaves(); ++leaf) write_whole(partition, leaf);
            partition.forget_leaves();
        }
        context_.comm.expect_all_well();
    });
}

void Commit::wait() {
    start_.end();
    if (writing_.valid()) writing_.wait();
}

Commit::~Commit() {
    wait();
    for (auto& column : staged_) column.second.thaw();
}

/// Collective. Only the root reads the index, so that all ranks are sure to work from the same one.
void Commit::load_earlier() {
    const Communicator& comm = context_.comm;
    if (comm.is_root() && !is_small_step(changes_.folder)) make_step_folder(changes_.folder);
    if (context_.is_first) return;
    StepIndex index;
    if (comm.is_root()) {
        const auto look = [&] {
            earlier_ = StoredStep::open(changes_.folder);
            return (earlier_ ? earlier_->index().generation : 0) >= context_.generation;
        };
        if (!look() && !look_until(deadline_for_names(changes_.folder), index_path(changes_.folder), look))
            fail(ErrorKind::io, "{} has been removed, or replaced by an older one",
                 index_path(changes_.folder));
        if (earlier_) extras_ = earlier_->extras();
        if (earlier_ && comm.size() > 1) index = earlier_->index().without_summaries();
    }
    comm.broadcast(index);
    if (!comm.is_root() && index.generation != 0)
        earlier_ = std::make_shared<StoredStep>(changes_.folder, std::move(index));
    if (!earlier_) return;
    earlier_->set_share({context_.workers, 0});
    earlier_->set_verify(Verify::all); // or damage would be copied into a new batch under fresh checksums
}

void Commit::for_each_leaf(FunctionRef<void(PartitionCommit&, size_t)> visit) {
    for (PartitionCommit& partition : partitions_) {
        for (size_t leaf = 0; leaf < partition.own_leaves(); ++leaf) visit(partition, leaf);
    }
}

/// Whatever fails here is kept in `writing_`, to be shared among the ranks by `finish`.
void Commit::start_writing(bool background) {
    try {
        if (!background)
            return for_each_leaf(
                [](PartitionCommit& partition, size_t leaf) { write_whole(partition, leaf); });
        for_each_leaf([](PartitionCommit& partition, size_t leaf) {
            partition.open(leaf);
            partition.set_aside(leaf);
        });
        writing_ = std::async(std::launch::async, [this] {
            const StandardArithmetic arithmetic;
            // The application stages its next step now. On a single core, starting would only slow that.
            if (context_.workers.threads() == 1) start_.wait(2 * context_.staging_seconds);
            for_each_leaf([](PartitionCommit& partition, size_t leaf) { partition.write(leaf); });
        });
    } catch (...) {
        std::promise<void> failed;
        failed.set_exception(std::current_exception());
        writing_ = failed.get_future();
    }
}

void Commit::publish(Bytes attributes) {
    for (Partition& partition : index_.partitions) drop_unused_batches(partition);
    std::erase_if(extras_.statistics, [&](const auto& entry) { return !index_.find(entry.first); });
    extras_.attributes = std::move(attributes);
    publish_index(changes_.folder, index_, extras_, context_.options.sync, changes_.virtual_stand_ins);
    if (is_durable_) {
        sync_step_folders(changes_.folder);
    } else if (context_.options.sync) {
        sync_folder(folder_of_index(changes_.folder));
    }
    remove_leftovers(changes_.folder, index_);
}

/// The index on disk says what to keep, because the failure may have come after its rename.
void Commit::clean_up_after_failure() const noexcept {
    try {
        const std::shared_ptr<StoredStep> stored = StoredStep::open(changes_.folder);
        remove_leftovers(changes_.folder, stored ? stored->index() : StepIndex{});
    } catch (const std::exception&) { // NOLINT(bugprone-empty-catch): the first error is the one to report
    }
}

/// Collective. `work` must end in an operation.
void Commit::cleaning_up_after_failure(FunctionRef<void()> work) {
    try {
        context_.comm.sharing_failure(work);
    } catch (...) {
        if (context_.comm.is_root()) clean_up_after_failure();
        throw;
    }
}

std::shared_ptr<StoredStep> Commit::finish(Bytes attributes) {
    const Communicator& comm = context_.comm;
    StepIndex shared;
    cleaning_up_after_failure([&] {
        if (writing_.valid()) {
            start_.end();
            writing_.get();
            for_each_leaf([](PartitionCommit& partition, size_t leaf) { partition.close(leaf); });
        }
        if (is_any_spilled()) trim_buffer_pool(); // the index needs other memory than the subfiles did
        if (partitions_.empty()) comm.expect_all_well();
        const Stopwatch watch(times_.publish);
        for (PartitionCommit& partition : partitions_) partition.report(extras_);
        if (comm.is_root()) publish(std::move(attributes));
        if (comm.is_root() && comm.size() > 1) shared = index_.without_summaries();
        comm.broadcast(shared);
    });
    for (const PartitionCommit& partition : partitions_) context_.route = partition.route();
    partitions_.clear();
    std::shared_ptr<StoredStep> stored;
    comm.all_or_none([&] {
        stored = std::make_shared<StoredStep>(changes_.folder, std::move(comm.is_root() ? index_ : shared));
        if (comm.size() > 1)
            note_commit(changes_.folder, stored->index().partitions.empty() ? 0 : stored->index().generation);
    });
    for (auto& column : staged_) column.second.drop_frozen();
    std::erase_if(staged_, [](const auto& column) { return column.second.empty(); });
    return stored;
}

} // namespace h5bat
