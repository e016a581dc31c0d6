#include "layout/read/row_reader.hpp"

#include "layout/read/fetch.hpp"
#include "layout/read/stored_step.hpp"

namespace h5bat {
namespace {

/// Smaller sets of subfiles share a plan, so that they are fetched together.
constexpr u64 least_plan_rows = mib;

/// A band is at most this many times what has been swept so far, so a short sweep wastes little.
constexpr u64 band_growth = 128;

/// Subfiles whose rows may interleave, and the places that they fill between them.
struct Group {
    Run places;
    std::vector<size_t> leaves;
};

std::vector<Group> groups_for(const Partition& partition, const PackedRuns& wanted) {
    std::vector<std::pair<Run, size_t>> spans;
    for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf) {
        Run span;
        for (const Run& range : partition.row_ranges.at(leaf)) {
            wanted.for_each_overlap(range, [&](Run rows, u64 place) {
                if (span.count == 0) span.first = place;
                span.count = place + rows.count - span.first;
            });
        }
        if (span.count != 0) spans.emplace_back(span, leaf);
    }
    std::ranges::stable_sort(spans, {}, [](const auto& span) { return span.first.first; });
    std::vector<Group> groups;
    for (const auto& [span, leaf] : spans) {
        if (groups.empty() ||
            (span.first >= groups.back().places.end() && groups.back().places.count >= least_plan_rows))
            groups.push_back({span, {}});
        Run& places = groups.back().places;
        places.count = std::max(places.end(), span.end()) - places.first;
        groups.back().leaves.push_back(leaf);
    }
    return groups;
}

} // namespace

void RowReader::plan(const Partition& partition, const Runs& rows) {
    partition_ = nullptr;
    plans_.clear();
    for (auto& entry : cursors_) entry.second.unload();
    const PackedRuns wanted(rows);
    bool sound = true;
    u64 planned = 0;
    for (const Group& group : groups_for(partition, wanted)) {
        RowPlan& added = plans_.emplace_back(group.places);
        for (std::span<const size_t> rest = group.leaves; sound && !rest.empty();) {
            const std::span<const size_t> some = rest.first(std::min(rest.size(), Fetch::most_subfiles));
            sound = added.add(step_.locate(partition, some, wanted), step_.workers());
            rest = rest.subspan(some.size());
        }
        sound = sound && added.is_complete();
        planned += group.places.count;
    }
    if (!sound || planned != wanted.count())
        fail(ErrorKind::damaged, "{}: damaged: the row maps do not hold each of {} rows once", step_.folder(),
             wanted.count());
    rows_ = rows;
    partition_ = &partition;
}

/// Whether `rows` are to be taken from a band, which is then planned.
bool RowReader::joins_sweep(ColumnPlace place, Run rows, Cursor& cursor) {
    const bool continues = cursor.swept.count != 0 && cursor.swept.end() == rows.first;
    cursor.swept = continues ? Run{cursor.swept.first, cursor.swept.count + rows.count} : rows;
    // Columns that are swept in turns each need their part of the band.
    u64 row_size = 0;
    for (const auto& [column, other] : cursors_) {
        if (&other == &cursor || (continues && other.last_use > cursor.last_use))
            row_size += column->spec.row_size();
    }
    const u64 affordable =
        std::min(RowPlan::most_rows, step_.allowance() / (row_size + RowPlan::bytes_for_each_row));
    const bool has_band = is_band_ && partition_ == place.partition && rows.first >= rows_.front().first &&
                          rows.end() <= rows_.front().end();
    if (has_band) {
        u64 largest = 0;
        for (const RowPlan& plan : plans_) largest = std::max(largest, plan.places().count);
        const bool fits =
            largest * row_size + rows_.front().count * RowPlan::bytes_for_each_row <= step_.allowance();
        if (fits && (continues || cursor.loaded != nullptr || rows.first == rows_.front().first)) return true;
    }
    if (!continues || affordable < 2 * rows.count) return false;
    // From the sweep's start if that fits, so that the next column can use the same plans.
    const u64 length = std::min(affordable, cursor.swept.count * band_growth);
    const u64 first = place.partition->rows - cursor.swept.first <= length ? cursor.swept.first : rows.first;
    plan(*place.partition, {{first, std::min(length, place.partition->rows - first)}});
    is_band_ = true;
    return true;
}

/// Drops what other sweeps have loaded, the oldest first, until `size` more bytes are allowed.
void RowReader::make_room(u64 size) {
    for (u64 used = size + total_count(rows_) * RowPlan::bytes_for_each_row;;) {
        Cursor* oldest = nullptr;
        u64 loaded = 0;
        for (auto& [column, cursor] : cursors_) {
            loaded += cursor.sorted.size();
            if (cursor.loaded != nullptr && (oldest == nullptr || cursor.last_use < oldest->last_use))
                oldest = &cursor;
        }
        if (oldest == nullptr || used + loaded <= step_.allowance()) return;
        oldest->unload();
    }
}

void RowReader::produce(ColumnPlace place, Run places, Cursor& cursor, std::byte* out) {
    const size_t row_size = place.column->spec.row_size();
    const auto data_of = [&](size_t leaf) { return step_.data(place, leaf); };
    for (const RowPlan& plan : plans_) {
        if (!plan.places().overlaps(places)) continue;
        const u64 first = std::max(places.first, plan.places().first);
        const Run part{first, std::min(places.end(), plan.places().end()) - first};
        std::byte* to = out + (first - places.first) * row_size;
        if (plan.is_in_order() && part == plan.places()) {
            plan.load(data_of, step_.workers(), to);
            continue;
        }
        if (cursor.loaded != &plan || (CheckedReads::active() && !cursor.is_checked)) {
            cursor.unload();
            make_room(plan.places().count * row_size);
            Buffer sorted(plan.places().count * row_size);
            plan.load(data_of, step_.workers(), sorted.data());
            cursor.sorted = std::move(sorted);
            cursor.loaded = &plan;
            cursor.is_checked = CheckedReads::active();
        }
        plan.arrange(cursor.sorted.data(), row_size, part, step_.workers(), to);
        if (part.end() == plan.places().end()) cursor.unload();
    }
}

void RowReader::read_part(ColumnPlace place, const Runs& rows, std::byte* out) {
    Cursor& cursor = cursors_[place.column];
    const bool is_swept = rows.size() == 1 && joins_sweep(place, rows.front(), cursor);
    cursor.last_use = ++uses_;
    if (is_swept)
        return produce(place, {rows.front().first - rows_.front().first, rows.front().count}, cursor, out);
    if (partition_ != place.partition || rows_ != rows) {
        plan(*place.partition, rows);
        is_band_ = false;
    }
    produce(place, {0, total_count(rows)}, cursor, out);
}

void RowReader::read(ColumnPlace place, const Runs& rows, std::byte* out) {
    const u64 count = total_count(rows);
    if (count <= RowPlan::most_rows) return count == 0 ? void() : read_part(place, rows, out);
    const u64 cut = PackedRuns(rows).at(RowPlan::most_rows);
    read_part(place, difference(rows, {{cut, rows.back().end() - cut}}), out);
    read(place, difference(rows, {{0, cut}}), out + RowPlan::most_rows * place.column->spec.row_size());
}

} // namespace h5bat
