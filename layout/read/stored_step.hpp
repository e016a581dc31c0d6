#pragma once

#include "layout/format/frame.hpp"
#include "layout/read/row_reader.hpp"
#include "layout/tree/slot_set.hpp"

#include <list>
#include <mutex>
#include <optional>

namespace h5bat {

/// Some slots of one subfile.
struct LeafSlots {
    size_t leaf = 0;
    SlotSet slots;

    /// At most `count` of them, from the one numbered `first`.
    LeafSlots slice(u64 first, u64 count) const {
        LeafSlots some{leaf, {}};
        some.slots.add(slots, {first, std::min(count, slots.count() - first)});
        return some;
    }
};

struct OpenIndex;

/// A committed step: its index, and the subfiles that have been needed so far. Not thread-safe.
class StoredStep : Pinned {
public:
    /// Loads the index in `folder`. Null if there is none: the step never committed.
    static std::shared_ptr<StoredStep> open(const std::string& folder);

    /// A step whose index is already known. Without a `frame`, its axes are its coordinates.
    StoredStep(std::string folder, StepIndex index, std::optional<Frame> frame = {});

    /// A step of one subfile, at `subfile`, that has no index on disk.
    StoredStep(StepIndex index, const Frame& frame, std::string subfile, Statistics statistics);

    const std::string& folder() const { return folder_; }
    const StepIndex& index() const { return index_; }
    StepExtras extras() const;

    /// Another reader of the same commit, which goes by that index and frame.
    std::shared_ptr<StoredStep> with(StepIndex index, std::optional<Frame> frame = {}) const;

    /// The same with its own index, for the caller alone. Once dropped, it is lent again with the subfiles
    /// that it has open. Several threads may call this at once.
    std::shared_ptr<StoredStep> lend(const Frame& frame);

    /// Reads the columns' summaries, if the index was given without them.
    void need_summaries();

    /// Of the partition that views apply to.
    const Frame& frame() const { return frame_; }

    /// Contains every place at which a test could find one of its particles.
    const Box& reach() const { return reach_; }

    /// The folder has been renamed.
    void move_to(const std::string& folder);

    /// Coded data and structure are always checked.
    void set_verify(Verify verify) { verify_ = verify; }

    /// The threads that reads may use, and the bytes that they may keep for sweeps.
    const Workers& workers() const { return share_.workers; }
    u64 allowance() const { return share_.allowance; }
    void set_share(const ReaderShare& share) { share_ = share; }

    /// A subfile is checked for damage since its last use each time that it is asked for, but within the
    /// scope of one of these, not twice in a row.
    class Visit : Pinned {
    public:
        explicit Visit(StoredStep& step) : step_(step) { ++step_.visits_; }
        ~Visit() {
            if (--step_.visits_ == 0) step_.checked_ = nullptr;
        }

    private:
        StoredStep& step_;
    };

    std::shared_ptr<Subfile> subfile(const Partition& partition, const std::string& batch, size_t leaf);

    /// A subfile's bytes, which are not checked or kept.
    std::unique_ptr<PagedFile> open_file(const Partition& partition, const std::string& batch,
                                         size_t leaf) const;

    /// Opens at most Fetch::most_subfiles subfiles, and waits for them together rather than in turn.
    void open_together(const Partition& partition, const std::string& batch, std::span<const size_t> leaves);

    /// The column must have been written.
    std::shared_ptr<ColumnData> data(ColumnPlace place, size_t leaf);

    /// Searches at most Fetch::most_subfiles subfiles. Those that have none of the rows are left out.
    std::vector<LeafRows> locate(const Partition& partition, std::span<const size_t> leaves,
                                 const PackedRuns& wanted);

    /// Reads the set `rows` of a partition that keeps its rows, in ascending written order.
    void read_rows(ColumnPlace place, const Runs& rows, std::byte* out);

    /// The same for a column that has been resized. Its rows from `surviving` on read as its fill value.
    void read_surviving_rows(ColumnPlace place, const Runs& rows, u64 surviving, std::byte* out);

    /// Puts the rows of these slots back to back.
    void read_slots(ColumnPlace place, std::span<const LeafSlots* const> slots, std::byte* out);
    void read_slots(ColumnPlace place, const LeafSlots& slots, std::byte* out) {
        read_slots(place, std::array{&slots}, out);
    }

    /// The written rows of some slots. The first call for a subfile reads its whole row map.
    void rows_of_slots(const Partition& partition, const LeafSlots& slots, u64* out);

private:
    using SubfileKey = std::pair<const std::vector<FileStamp>*, size_t>; ///< A batch's stamps, and a leaf.

    std::shared_ptr<Subfile> keep(const Partition& partition, SubfileKey key,
                                  std::unique_ptr<PagedFile> file);
    void limit_mapping();
    void foresee(ColumnPlace place);
    void read_partial_rows(ColumnPlace place, const Runs& rows, std::byte* out);

    std::string folder_;
    StepIndex index_;
    std::shared_ptr<const OpenIndex> embedding_; ///< Its index, if that has subfiles in it.
    Frame frame_;
    Box reach_ = everywhere;
    std::mutex lending_;
    std::vector<std::shared_ptr<StoredStep>> lent_;
    std::string only_subfile_;
    Statistics only_statistics_;
    Verify verify_ = Verify::whole_blocks;
    int visits_ = 0;
    const Subfile* checked_ = nullptr;
    std::map<SubfileKey, std::shared_ptr<Subfile>> subfiles_;
    std::list<SubfileKey> opening_order_;
    std::map<std::pair<const StoredColumn*, size_t>, std::shared_ptr<ColumnData>> prepared_;
    size_t decoded_bytes_ = 0;
    u64 offered_bytes_ = 0; ///< That reads may have mapped since that was last counted.
    ReaderShare share_ = ReaderShare::usual();
    RowReader row_reader_{*this};
    const StoredColumn* last_read_ = nullptr;
    const StoredColumn* foreseen_ = nullptr; ///< Likely to be read after that one.
    std::shared_ptr<ReadAhead> ahead_ = std::make_shared<ReadAhead>();
    std::shared_ptr<Subfile> inverted_; ///< The subfile that `rows_by_slot_` is for.
    Array<u64> rows_by_slot_;
};

/// One species at one time in one file, with its coordinates.
using Part = std::shared_ptr<StoredStep>;

/// The same in each file of a snapshot, in the order of their rows. There is at least one.
using Parts = std::vector<Part>;

} // namespace h5bat
