#include "layout/query/selection.hpp"

namespace h5bat {

void expect_known_rows(const StoredStep& step, const Partition& partition) {
    if (partition.knows_rows()) return;
    fail(ErrorKind::argument, "{} was written with row_order=stored, so its written rows are not known",
         step.index().path);
}

Selection::Selection(const std::shared_ptr<StoredStep>& step, const Partition& partition, const View& view,
                     Order order)
    : step_(step), partition_(partition), order_(order) {
    Cursor cursor(Query(step, partition, view));
    while (const std::optional<Batch> batch = cursor.next(UINT64_MAX)) {
        pieces_.push_back({batch->slots(), {count_, batch->count()}});
        count_ += batch->count();
    }
}

const std::vector<u64>& Selection::written_rows() const {
    if (written_rows_.size() == count_) return written_rows_;
    expect_known_rows(*step_, partition_);
    std::vector<u64> rows(count_);
    for (const Piece& piece : pieces_) step_->rows_of_slots(partition_, piece.slots, &rows[piece.rows.first]);
    expect_stored(std::ranges::max(rows) < partition_.rows, "the row map lists a row that the step lacks");
    if (order_ == Order::written) {
        std::ranges::sort(rows);
        expect_stored(std::ranges::adjacent_find(rows) == rows.end(), "the row map lists a row twice");
    }
    return written_rows_ = std::move(rows);
}

void Selection::read(const StoredColumn& column, const Runs& rows, std::byte* out) const {
    if (order_ == Order::written && count_ == partition_.rows)
        return step_->read_rows({&partition_, &column}, rows, out);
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
    for (const Piece& piece : pieces_) {
        while (next != rows.end() && next->end() <= piece.rows.first) ++next;
        if (next == rows.end()) break;
        if (!next->overlaps(piece.rows)) continue;
        const bool whole = next->first <= piece.rows.first && next->end() >= piece.rows.end();
        wanted.push_back(whole ? &piece.slots : &partial.emplace_back(LeafSlots{piece.slots.leaf, {}}));
        for (auto run = next; !whole && run != rows.end() && run->overlaps(piece.rows); ++run) {
            const u64 first = std::max(run->first, piece.rows.first);
            partial.back().slots.add(piece.slots.slots, {first - piece.rows.first,
                                                         std::min(run->end(), piece.rows.end()) - first});
        }
    }
    step_->read_slots({&partition_, &column}, wanted, out);
}

} // namespace h5bat
