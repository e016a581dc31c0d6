#include "layout/query/cursor.hpp"

#include <atomic>
#include <deque>

namespace h5bat {

const Partition& particles_of(const StoredStep& step) {
    const Partition* particles = step.index().particles();
    if (particles == nullptr) fail(ErrorKind::argument, "{} has no columns", step.index().path);
    return *particles;
}

u64 particles_in(const Parts& parts) {
    u64 count = 0;
    for (const Part& part : parts) count += particles_of(*part).particles();
    return count;
}

const StoredColumn& column_like(const StoredColumn& other, const Partition& partition) {
    const ColumnSpec& spec = other.spec;
    const StoredColumn* own = nullptr;
    for (const StoredColumn& one : partition.columns) {
        if (one.spec.name == spec.name && (own == nullptr || one.spec.key == spec.key)) own = &one;
    }
    if (own == nullptr || own->spec.type != spec.type || own->spec.shape_with(0) != spec.shape_with(0)) {
        fail(ErrorKind::argument,
             "one of the files or steps lacks the column {}, or has it with another type or width",
             spec.name);
    }
    return *own;
}

void Batch::read(const StoredColumn& column, std::byte* out) {
    query_.step().read_slots({&query_.partition(), &column_like(column, query_.partition())}, slots_, out);
    query_.cost().bytes += count() * column.spec.row_size();
}

const std::byte* Batch::rows(const StoredColumn& column) {
    if (const auto known = read_.find(&column); known != read_.end()) return known->second.data();
    Buffer rows(count() * column.spec.row_size());
    read(column, rows.data());
    return (read_[&column] = std::move(rows)).data();
}

void Batch::written_rows(u64* out) {
    query_.step().rows_of_slots(query_.partition(), slots_, out);
    for (u64& row : std::span(out, first_row_ == 0 ? 0 : count())) row += first_row_;
}

std::vector<double> Batch::values(const Formula& formula) {
    auto inputs =
        mapped(formula.inputs(), [&](const Input& input) { return input.values(rows(*input.column)); });
    std::vector<double> results(count());
    formula.evaluate(inputs, results);
    return results;
}

Cursor::Cursor(const Parts& parts, const View& view)
    : first_(parts.front()), partition_(&particles_of(*first_)) {
    queries_.reserve(parts.size());
    u64 first_row = 0;
    for (const Part& part : parts) {
        // A view that does not fit the step is an error even if no part is near.
        if (view.may_meet(*part) || (queries_.empty() && &part == &parts.back())) {
            const Part own = part->lend(part->frame());
            add({own, particles_of(*own), view}, first_row);
        }
        first_row += particles_of(*part).rows;
    }
}

Cursor::Cursor(Query query) : first_(query.shared_step()), partition_(&query.partition()) {
    add(std::move(query), 0);
}

void Cursor::add(Query query, u64 first_row) {
    auto& [own, candidates] = queries_.emplace_back(std::move(query), std::vector<Candidate>{});
    candidates = own.candidates();
    first_stops_.push_back(stops_.size());
    for (size_t place = 0; place < candidates.size(); ++place)
        stops_.push_back({&own, first_row, candidates, place, {}});
}

const LeafSlots& Cursor::search(Stop& stop) {
    if (stop.found) return *stop.found;
    stop.query->open_ahead(stop.of_part, stop.place);
    return stop.found.emplace(stop.query->select(stop.of_part[stop.place]));
}

u64 Cursor::count(bool keeps) {
    std::atomic<u64> matches = 0;
    // Each part has a reader of its own, so they can be searched side by side.
    first_->workers().for_each(queries_.size(), [&](size_t part) {
        for (Stop& stop : std::span(stops_).subspan(first_stops_[part], queries_[part].second.size())) {
            const Candidate& candidate = stop.of_part[stop.place];
            const bool searches = stop.found || (keeps && candidate.verdict != Verdict::all);
            matches += searches ? search(stop).slots.count() : stop.query->count(candidate);
        }
    });
    return matches;
}

std::optional<Batch> Cursor::next(u64 most) {
    for (; stop_ < stops_.size(); stops_[stop_++].found.reset(), taken_ = 0) {
        Stop& stop = stops_[stop_];
        const LeafSlots& found = search(stop);
        const u64 first = taken_;
        if (first == found.slots.count()) continue;
        taken_ += std::min(most, found.slots.count() - first);
        return std::optional<Batch>(std::in_place, *stop.query,
                                    taken_ - first == found.slots.count() ? found : found.slice(first, most),
                                    stop.first_row);
    }
    return std::nullopt;
}

void Cursor::for_each(FunctionRef<void(Batch&)> visit, Advance advance) {
    constexpr u64 batch_size = 16384;
    stop_ = taken_ = 0;
    double done = 0;
    while (std::optional<Batch> batch = next(batch_size)) {
        visit(*batch);
        const double of_stop =
            static_cast<double>(taken_) / static_cast<double>(search(stops_[stop_]).slots.count());
        const double now = (static_cast<double>(stop_) + of_stop) / static_cast<double>(stops_.size());
        advance(now - std::exchange(done, now));
    }
}

Cost Cursor::cost() {
    Cost total;
    for (auto& entry : queries_) total += entry.first.cost();
    return total;
}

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
