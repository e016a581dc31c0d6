#include "layout/query/selection.hpp"

#include <deque>

namespace h5bat {

Selection::Selection(const std::shared_ptr<StoredStep>& step, const Partition& partition, const View& view,
                     Order order)
    : step_(step), partition_(partition), order_(order) {
    Query query(step, partition, view);
    const std::vector<Candidate> candidates = query.candidates();
    for (size_t at = 0; at < candidates.size(); ++at) {
        query.open_ahead(candidates, at);
        LeafSlots slots = query.select(candidates[at]);
        const Run rows{count_, slots.slots.count()};
        count_ = rows.end();
        if (rows.count != 0) parts_.push_back({std::move(slots), rows});
    }
}

const std::vector<u64>& Selection::written_rows() const {
    if (written_rows_.size() == count_) return written_rows_;
    if (!partition_.knows_rows()) {
        fail(ErrorKind::argument, "{} was written with row_order=stored, so its written rows are not known",
             step_->index().path);
    }
    std::vector<u64> rows(count_);
    for (const Part& part : parts_) step_->rows_of_slots(partition_, part.slots, &rows[part.rows.first]);
    expect_stored(std::ranges::max(rows) < partition_.rows, "the row map lists a row that the step lacks");
    if (order_ == Order::written) {
        std::ranges::sort(rows);
        expect_stored(std::ranges::adjacent_find(rows) == rows.end(), "the row map lists a row twice");
    }
    return written_rows_ = std::move(rows);
}

void Selection::read(const StoredColumn& column, const Runs& rows, std::byte* out) const {
    if (order_ == Order::written) {
        Runs written;
        for (const Run& run : rows) {
            for (const u64 row : std::span(written_rows()).subspan(run.first, run.count))
                append(written, {row, 1});
        }
        return step_->read_rows({&partition_, &column}, written, out);
    }
    std::deque<LeafSlots> partial;
    std::vector<const LeafSlots*> wanted;
    auto next = rows.begin();
    for (const Part& part : parts_) {
        while (next != rows.end() && next->end() <= part.rows.first) ++next;
        if (next == rows.end()) break;
        if (!next->overlaps(part.rows)) continue;
        const bool whole = next->first <= part.rows.first && next->end() >= part.rows.end();
        wanted.push_back(whole ? &part.slots : &partial.emplace_back(LeafSlots{part.slots.leaf, {}}));
        for (auto run = next; !whole && run != rows.end() && run->overlaps(part.rows); ++run) {
            const u64 first = std::max(run->first, part.rows.first);
            partial.back().slots.add(
                part.slots.slots, {first - part.rows.first, std::min(run->end(), part.rows.end()) - first});
        }
    }
    step_->read_slots({&partition_, &column}, wanted, out);
}

} // namespace h5bat
