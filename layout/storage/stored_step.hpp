#pragma once

#include "layout/storage/frame.hpp"
#include "layout/storage/subfile.hpp"
#include "layout/tree/shuffle.hpp"

#include <list>
#include <optional>

namespace h5bat {

/// Where some written rows are in one subfile.
struct LeafRows {
    size_t leaf = 0;
    size_t count = 0;
    Array<u32> slots;
    u64 first_place = 0; ///< The rows' places among all that were asked for start here and are consecutive,
    Array<u64> places;   ///< unless they are listed.
    mutable std::optional<std::optional<Shuffle>> shuffle; ///< Planned by the first read that can use it.
    bool in_order = false;                                 ///< Both the slots and the places are consecutive.

    std::span<const u32> used_slots() const { return slots.span().first(count); }
};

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

/// A committed step: its index, and the subfiles that have been needed so far. Not thread-safe.
class StoredStep {
public:
    /// Loads the index in `folder`. Null if there is none: the step never committed.
    static std::shared_ptr<StoredStep> open(const std::string& folder);

    /// A step whose index is already known.
    StoredStep(std::string folder, StepIndex index);

    /// A step of one subfile, at `subfile`, that has no index on disk.
    StoredStep(StepIndex index, std::string subfile, Statistics statistics);

    const std::string& folder() const { return folder_; }
    const StepIndex& index() const { return index_; }
    StepExtras extras() const;

    /// Of the partition that views apply to. It is plain until it is set, which takes the step's attributes.
    Frame frame() const;
    void set_frame(Frame frame) { frame_ = std::move(frame); }

    /// The folder has been renamed.
    void move_to(const std::string& folder);

    /// Check raw data against its checksums from now on, not only coded data and structure.
    void verify_data() { verify_ = true; }

    /// A subfile is checked for damage since its last use each time that it is asked for, but within the
    /// scope of one of these, not twice in a row.
    class Visit {
    public:
        explicit Visit(StoredStep& step) : step_(step) { ++step_.visits_; }
        Visit(const Visit&) = delete;
        Visit& operator=(const Visit&) = delete;
        ~Visit() {
            if (--step_.visits_ == 0) step_.checked_ = nullptr;
        }

    private:
        StoredStep& step_;
    };

    std::shared_ptr<Subfile> subfile(const Partition& partition, const std::string& batch, size_t leaf);

    /// The column must have been written.
    std::shared_ptr<ColumnData> data(ColumnPlace place, size_t leaf);

    LeafRows locate_in(const Partition& partition, size_t leaf, const PackedRuns& wanted);

    /// Finds the set `rows`. The answer is kept, as the other columns are usually read next.
    const std::vector<LeafRows>& locate(const Partition& partition, const Runs& rows);

    /// Reads the set `rows` of a partition that keeps its rows, in ascending written order.
    void read_rows(ColumnPlace place, const Runs& rows, std::byte* out);

    /// The same for a column that has been resized. Its rows from `surviving` on read as its fill value.
    void read_surviving_rows(ColumnPlace place, const Runs& rows, u64 surviving, std::byte* out);

    void read_slots(ColumnPlace place, const LeafSlots& slots, std::byte* out);

    /// The written rows of some slots. The first call for a subfile reads its whole row map.
    void rows_of_slots(const Partition& partition, const LeafSlots& slots, u64* out);

private:
    struct Located {
        const Partition* partition = nullptr;
        Runs rows;
        std::vector<LeafRows> leaves;
    };

    std::string folder_;
    StepIndex index_;
    std::optional<Frame> frame_;
    std::string only_subfile_;
    Statistics only_statistics_;
    bool verify_ = false;
    int visits_ = 0;
    const Subfile* checked_ = nullptr;
    std::map<std::string, std::shared_ptr<Subfile>> subfiles_;
    std::list<std::string> opening_order_;
    std::map<std::pair<const StoredColumn*, size_t>, std::shared_ptr<ColumnData>> prepared_;
    size_t decoded_bytes_ = 0;
    Located located_;
    std::shared_ptr<Subfile> inverted_; ///< The subfile that `rows_by_slot_` is for.
    Array<u64> rows_by_slot_;
};

} // namespace h5bat
