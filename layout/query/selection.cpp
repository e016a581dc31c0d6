#include "layout/query/selection.hpp"

namespace h5bat {

Selection::Selection(const std::shared_ptr<StoredStep>& step, const Partition& partition, const View& view)
    : step_(step), partition_(partition) {
    Query query(step, partition, view);
    for (const Candidate& candidate : query.candidates()) {
        LeafSlots slots = query.select(candidate);
        const Run rows{count_, slots.slots.count()};
        count_ = rows.end();
        if (rows.count != 0) parts_.push_back({std::move(slots), rows});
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
        for (auto run = next; !whole && run != rows.end() && run->overlaps(part.rows); ++run) {
            const u64 first = std::max(run->first, part.rows.first);
            some.slots.add(part.slots.slots,
                           {first - part.rows.first, std::min(run->end(), part.rows.end()) - first});
        }
        step_->read_slots({&partition_, &column}, whole ? part.slots : some, out);
        out += (whole ? part.rows.count : some.slots.count()) * column.spec.row_size();
    }
}

} // namespace h5bat
