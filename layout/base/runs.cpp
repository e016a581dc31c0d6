#include "layout/base/runs.hpp"

namespace h5bat {

u64 total_count(std::span<const Run> runs) {
    u64 total = 0;
    for (const Run& run : runs) total += run.count;
    return total;
}

Runs as_set(Runs runs) {
    const auto by_first = [](const Run& a, const Run& b) { return a.first < b.first; };
    if (!std::is_sorted(runs.begin(), runs.end(), by_first)) std::sort(runs.begin(), runs.end(), by_first);
    size_t kept = 0;
    for (const Run& run : runs) {
        if (run.count == 0) continue;
        if (kept != 0 && run.first <= runs[kept - 1].end()) {
            Run& last = runs[kept - 1];
            last.count = std::max(last.end(), run.end()) - last.first;
        } else {
            runs[kept++] = run;
        }
    }
    runs.resize(kept);
    return runs;
}

Runs difference(const Runs& runs, const Runs& removed) {
    Runs left;
    auto cut = removed.begin();
    for (const Run& run : runs) {
        u64 next = run.first;
        while (cut != removed.end() && cut->end() <= next) ++cut;
        for (auto inside = cut; inside != removed.end() && inside->first < run.end(); ++inside) {
            if (inside->first > next) append(left, {next, inside->first - next});
            next = inside->end();
        }
        if (next < run.end()) append(left, {next, run.end() - next});
    }
    return left;
}

Runs covering(std::span<const Run> runs, size_t limit) {
    if (runs.size() <= limit) return {runs.begin(), runs.end()};
    // The `limit` widest gaps, widest first. Only gaps wider than the last of them stay open.
    std::vector<u64> widest(limit, 0);
    for (size_t index = 1; index < runs.size(); ++index) {
        const u64 gap = runs[index].first - runs[index - 1].end();
        if (gap <= widest.back()) continue;
        widest.pop_back();
        widest.insert(std::upper_bound(widest.begin(), widest.end(), gap, std::greater<>()), gap);
    }
    Runs cover{runs.front()};
    for (const Run& run : runs.subspan(1)) {
        if (run.first - cover.back().end() > widest.back()) {
            cover.push_back(run);
        } else {
            cover.back().count = run.end() - cover.back().first;
        }
    }
    return cover;
}

Runs split_evenly(Run run, u64 capacity) {
    Runs parts(ceil_div(run.count, capacity));
    for (size_t part = 0; part < parts.size(); ++part) {
        const u64 first = scaled(part, run.count, parts.size());
        parts[part] = {run.first + first, scaled(part + 1, run.count, parts.size()) - first};
    }
    return parts;
}

Runs rows_of_cells(const Runs& cells, u64 cells_per_row) {
    if (cells_per_row == 1) return cells;
    Runs rows;
    for (const Run& run : cells) include(rows, rows_holding(run, cells_per_row));
    return rows;
}

Runs cells_of_rows(Runs rows, u64 cells_per_row) {
    for (Run& run : rows) run = {run.first * cells_per_row, run.count * cells_per_row};
    return rows;
}

PackedRuns::PackedRuns(Runs set) : runs_(std::move(set)) {
    positions_.reserve(runs_.size());
    for (const Run& run : runs_) {
        positions_.push_back(count_);
        count_ += run.count;
    }
}

void PackedRuns::for_each_overlap(Run wanted, FunctionRef<void(Run, u64)> visit) const {
    auto run = std::partition_point(runs_.begin(), runs_.end(),
                                    [&](const Run& other) { return other.end() <= wanted.first; });
    for (; run != runs_.end() && run->first < wanted.end(); ++run) {
        const u64 first = std::max(run->first, wanted.first);
        visit({first, std::min(run->end(), wanted.end()) - first},
              positions_[run - runs_.begin()] + (first - run->first));
    }
}

Runs PackedRuns::slice(Run positions) const {
    const u64 first = at(positions.first);
    Runs members;
    for_each_overlap({first, at(positions.end() - 1) + 1 - first},
                     [&](Run part, u64) { members.push_back(part); });
    return members;
}

u64 PackedRuns::at(u64 position) const {
    const size_t run =
        std::upper_bound(positions_.begin(), positions_.end(), position) - positions_.begin() - 1;
    return runs_[run].first + (position - positions_[run]);
}

} // namespace h5bat
