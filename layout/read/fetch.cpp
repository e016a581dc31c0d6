#include "layout/read/fetch.hpp"

#include "layout/base/checksum.hpp"
#include "layout/system/paged_file.hpp"

namespace h5bat {
namespace {

/// Checks the blocks of a raw column that some ascending runs of slots cover between them.
class BlockCheck {
public:
    explicit BlockCheck(const ColumnData& data) : data_(data) {}

    void add(Run slots, const std::byte* rows);

    /// The slots that the block in which the last run ended has left. None if it was not begun at its start.
    Run rest() const { return rest_; }

private:
    const ColumnData& data_;
    size_t block_ = 0;
    Run rest_;
    RunningChecksum sum_;
};

void BlockCheck::add(Run slots, const std::byte* rows) {
    const Tiers& tiers = data_.subfile().tiers();
    const size_t row_size = data_.row_size();
    if (rest_.first != slots.first) rest_ = {};
    for (u64 slot = slots.first; slot < slots.end();) {
        if (rest_.count == 0) {
            block_ = tiers.piece_holding(slot);
            const Run whole = tiers.piece(block_);
            if (whole.first != slot) {
                slot = whole.end();
                continue;
            }
            rest_ = whole;
            sum_.restart();
        }
        const u64 count = std::min(rest_.count, slots.end() - slot);
        sum_.add({rows + (slot - slots.first) * row_size, count * row_size});
        slot += count;
        rest_ = {slot, rest_.count - count};
        if (rest_.count == 0) data_.expect_checksum(block_, sum_.value());
    }
}

constexpr u64 widest_gap_size = 12 * kib;    ///< Reading this much costs about as much as another call.
constexpr u64 window_size = 256 * kib;       ///< It stays in a core's own cache.
constexpr u64 task_size = 2 * mib;           ///< So that two threads seldom wait for the same huge page.
constexpr u64 round_size = 128 * mib;        ///< Announcing more could push its own start out of the cache.
constexpr u64 least_shared_work = 256 * kib; ///< Less is done before another thread has woken.

Run bytes_of(const ColumnData& data, Run slots) {
    return {data.plain_offset().value_or(0) + slots.first * data.row_size(), slots.count * data.row_size()};
}

} // namespace

void Fetch::from(std::shared_ptr<ColumnData> data) {
    row_size_ = data->row_size();
    // Decoding a gap would cost far more than starting another window, unless it is decoded anyway.
    widest_gap_ = data->plain_offset() ? widest_gap_size / row_size_ : node_size - 1;
    longest_window_ = ceil_div(window_size, row_size_);
    decoded_size_ += data->decoded_size();
    parts_.push_back({std::move(data), windows_.size()});
}

void Fetch::add(Run slots, std::byte* out) {
    for (u64 done = 0; done < slots.count; done += longest_window_) {
        windows_.push_back({{slots.first + done, std::min(longest_window_, slots.count - done)},
                            {},
                            out + done * row_size_});
    }
}

void Fetch::plan_windows(ColumnData& data, Run windows) {
    Runs ranges;
    ranges.reserve(windows.count);
    for (const Window& window : std::span(windows_).subspan(windows.first, windows.count)) {
        data.plain_offset() ? ranges.push_back(bytes_of(data, window.slots)) : data.announce(window.slots);
    }
    if (ranges.empty()) return;
    data.subfile().container().file().plan(ranges, &ways_[windows.first]);
    Run stretch = windows_[windows.first].slots;
    for (const Window& window : std::span(windows_).subspan(windows.first, windows.count)) {
        if (window.slots.first > stretch.end() + widest_gap_size / data.row_size())
            data.look_ahead(std::exchange(stretch, window.slots));
        stretch.count = window.slots.end() - stretch.first;
    }
    data.look_ahead(stretch);
}

/// `tasks` are those of `windows`. The column's later ones go on to `end`.
void Fetch::plan_checks(ColumnData& data, Run windows, size_t end, std::span<Task> tasks) const {
    u64 slots = 0;
    for (const Window& window : std::span(windows_).subspan(windows.first, windows.count))
        slots += window.slots.count;
    if (slots == 0) return;
    const u64 first = windows_[windows.first].slots.first;
    if (!data.prepare_checks({first, windows_[windows.end() - 1].slots.end() - first}, slots)) return;
    for (Task& task : tasks) {
        task.checked_end = windows_[task.windows.end() - 1].slots.end();
        const u64 furthest = task.checked_end + max_treelet_size; // that a block can reach
        for (size_t next = task.windows.end();
             next < end && windows_[next].slots.first == task.checked_end && task.checked_end < furthest;
             ++next)
            task.checked_end = windows_[next].slots.end();
    }
}

/// Plans from that part and window on, and moves both past what it has planned.
std::vector<Fetch::Task> Fetch::plan_round(size_t& part, size_t& window) {
    const u64 share = std::clamp(work_ / 16, least_shared_work / 4, task_size);
    std::vector<Task> tasks;
    for (u64 planned = 0; window < windows_.size() && planned < round_size;) {
        ColumnData& data = *parts_[part].data;
        const size_t first = window;
        const size_t first_task = tasks.size();
        const size_t end = part + 1 < parts_.size() ? parts_[part + 1].first_window : windows_.size();
        for (u64 in_task = share; window < end && planned < round_size; ++window) {
            if (in_task >= share) {
                tasks.push_back({&data, {window, 0}});
                in_task = 0;
            }
            ++tasks.back().windows.count;
            in_task += windows_[window].slots.count * data.row_size();
            planned += windows_[window].slots.count * data.row_size();
        }
        if (!parts_[part].has_gaps)
            plan_checks(data, {first, window - first}, end, std::span(tasks).subspan(first_task));
        plan_windows(data, {first, window - first});
        if (window == end) ++part;
    }
    return tasks;
}

/// A subfile is not thread-safe, so each has one thread.
void Fetch::decode(std::span<const Task> tasks, const Workers& workers) const {
    std::map<const Subfile*, size_t> numbers;
    std::vector<std::vector<const Task*>> by_subfile;
    for (const Task& task : tasks) {
        if (task.data->plain_offset()) continue;
        const auto [number, is_new] = numbers.try_emplace(&task.data->subfile(), by_subfile.size());
        (is_new ? by_subfile.emplace_back() : by_subfile[number->second]).push_back(&task);
    }
    workers.for_each(by_subfile.size(), [&](size_t subfile) {
        for (const Task* task : by_subfile[subfile]) {
            for (const Window& window : std::span(windows_).subspan(task->windows.first, task->windows.count))
                task->data->require(window.slots);
        }
    });
}

void Fetch::perform(const Task& task, Use use) const {
    PagedFile& file = task.data->subfile().container().file();
    const PagedFile::Reader reader(file);
    Buffer room;
    std::optional<BlockCheck> check;
    if (task.checked_end != 0) check.emplace(*task.data);
    for (size_t index = task.windows.first; index < task.windows.end(); ++index) {
        const Window& window = windows_[index];
        const Run range = bytes_of(*task.data, window.slots);
        const std::byte* rows =
            task.data->plain_offset() ? file.mapped(range, ways_[index]) : task.data->rows() + range.first;
        if (rows != nullptr && window.out != nullptr) copy_unaliased({rows, range.count}, window.out);
        if (rows == nullptr) {
            if (window.out == nullptr && room.size() < range.count)
                room = Buffer(range.count < 16 * kib ? 16 * kib : std::max(range.count, window_size));
            std::byte* to = window.out != nullptr ? window.out : room.data();
            reader.read(range.first, {to, range.count});
            rows = to;
        }
        if (window.out == nullptr) use(window.items, window.slots, rows);
        if (check) check->add(window.slots, rows); // now that they are in cache
    }
    // The next task has the end of the last block, but not its start.
    if (!check || check->rest().count == 0 || check->rest().end() > task.checked_end) return;
    const Run range = bytes_of(*task.data, check->rest());
    if (room.size() < range.count) room = Buffer(std::max(range.count, window_size));
    reader.read(range.first, {room.data(), range.count});
    check->add(check->rest(), room.data());
}

void Fetch::run(const Workers& workers, Use use) {
    const Workers alone;
    ways_.resize(windows_.size());
    for (const Window& window : windows_) work_ += window.slots.count * row_size_;
    for (size_t part = 0, window = 0; window < windows_.size();) {
        const std::vector<Task> tasks = plan_round(part, window);
        const Workers& sharers = work_ < least_shared_work ? alone : workers;
        decode(tasks, sharers);
        sharers.for_each(tasks.size(), [&](size_t task) { perform(tasks[task], use); });
    }
}

} // namespace h5bat
