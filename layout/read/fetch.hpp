#pragma once

#include "layout/base/types.hpp"
#include "layout/read/column_data.hpp"
#include "layout/system/workers.hpp"

namespace h5bat {

/// A read of column data that is planned before it is made.
///
/// Wanted slots that lie near each other form a *window*. All windows are announced to the system before the
/// first is waited for, and are then shared among threads.
class Fetch {
public:
    /// What one window is for, in the caller's own numbering.
    using Items = Run;

    /// Takes the rows of a window's slots. It is called from several threads at once.
    using Use = FunctionRef<void(Items items, Run slots, const std::byte* rows)>;

    /// The subfiles that one of these should cover at most, since it keeps them all open.
    static constexpr size_t most_subfiles = 256;

    /// Whether it should be run before another subfile is added.
    bool is_full() const { return parts_.size() >= most_subfiles || decoded_size_ >= 64 * mib; }

    /// The slots that are added next are of this column, and must ascend.
    void from(std::shared_ptr<ColumnData> data);

    /// Wants some slots for some items. They join the last window if they are near, and so are the items.
    void add(Run slots, Items items) {
        Window* last = windows_.size() > parts_.back().first_window ? &windows_.back() : nullptr;
        if (last == nullptr || last->out != nullptr || slots.first > last->slots.end() + widest_gap_ ||
            slots.end() > last->slots.first + longest_window_ || items.first != last->items.end()) {
            return windows_.push_back({slots, items, nullptr});
        }
        last->slots.count = std::max(slots.end(), last->slots.end()) - last->slots.first;
        last->items.count += items.count;
    }

    /// Says that only some of the slots in the present column's windows are wanted.
    void note_gaps() { parts_.back().has_gaps = true; }

    /// Wants some slots' rows put straight into `out`.
    void add(Run slots, std::byte* out);

    /// How far apart two slots of the present column may be in one window.
    u64 widest_gap() const { return widest_gap_; }

    size_t windows() const { return windows_.size(); }

    void run(const Workers& workers, Use use);

private:
    struct Window {
        Run slots;
        Items items;
        std::byte* out;
    };
    struct Part {
        std::shared_ptr<ColumnData> data;
        size_t first_window;
        bool has_gaps = false;
    };
    /// Consecutive windows of one part, which one thread takes.
    struct Task {
        ColumnData* data;
        Run windows;
        u64 checked_end = 0; ///< If blocks are checked: the slot up to which windows follow without a gap.
    };

    std::vector<Task> plan_round(size_t& part, size_t& window);
    void plan_windows(ColumnData& data, Run windows);
    void plan_checks(ColumnData& data, Run windows, size_t end, std::span<Task> tasks) const;
    void decode(std::span<const Task> tasks, const Workers& workers) const;
    void perform(const Task& task, Use use) const;

    std::vector<Part> parts_;
    std::vector<Window> windows_;
    std::vector<PagedFile::Way> ways_;
    u64 row_size_ = 0;
    u64 widest_gap_ = 0;
    u64 longest_window_ = 0;
    u64 work_ = 0;
    u64 decoded_size_ = 0;
};

/// While one lives, all that this thread reads of any step is checked against its checksums, whatever the
/// step's own setting. A copy needs that, or damage would pass into it and could never be found again.
class CheckedReads : Pinned {
public:
    CheckedReads() { ++depth; }
    ~CheckedReads() { --depth; }

    static bool active() { return depth != 0; }

private:
    static inline thread_local int depth = 0;
};

} // namespace h5bat
