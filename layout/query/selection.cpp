#include "layout/query/selection.hpp"

namespace h5bat {
namespace {

constexpr size_t milestone_spacing = 64;

} // namespace

Selection::Selection(const std::shared_ptr<StoredStep>& step, const Partition& partition, const View& view)
    : step_(step), partition_(partition) {
    Query query(step, partition, view);
    for (const Candidate& candidate : query.candidates()) {
        Part part{query.select(candidate), {count_, 0}, {}};
        const Runs& runs = part.slots.slots;
        for (size_t run = 0; run < runs.size(); ++run) {
            if (run % milestone_spacing == 0) part.milestones.push_back(count_);
            count_ += runs[run].count;
        }
        part.rows.count = count_ - part.rows.first;
        if (part.rows.count != 0) parts_.push_back(std::move(part));
    }
}

/// Appends the slots of those of `rows` that are in `part`.
void Selection::slice(const Part& part, Run rows, Runs& slots) {
    const u64 first = std::max(rows.first, part.rows.first);
    const u64 end = std::min(rows.end(), part.rows.end());
    const size_t milestone =
        std::upper_bound(part.milestones.begin(), part.milestones.end(), first) - part.milestones.begin() - 1;
    const Run* run = &part.slots.slots[milestone * milestone_spacing];
    for (u64 row = part.milestones[milestone]; row < end; row += run++->count) {
        const u64 from = std::max(row, first);
        const u64 to = std::min(row + run->count, end);
        if (from < to) append(slots, {run->first + from - row, to - from});
    }
}

void Selection::read(const StoredColumn& column, const Runs& rows, std::byte* out) const {
    auto next = rows.begin();
    for (const Part& part : parts_) {
        while (next != rows.end() && next->end() <= part.rows.first) ++next;
        if (next == rows.end()) return;
        if (!next->overlaps(part.rows)) continue;
        const bool whole = next->first <= part.rows.first && next->end() >= part.rows.end();
        LeafSlots some{part.slots.leaf, {}};
        for (auto run = next; !whole && run != rows.end() && run->overlaps(part.rows); ++run)
            slice(part, *run, some.slots);
        step_->read_slots({&partition_, &column}, whole ? part.slots : some, out);
        out += (whole ? part.rows.count : total_count(some.slots)) * column.spec.row_size();
    }
}

} // namespace h5bat
