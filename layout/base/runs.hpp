#pragma once

#include "layout/base/list.hpp"
#include "layout/base/types.hpp"

#include <algorithm>

namespace h5bat {

/// Consecutive rows, slots or cells: [first, first + count).
struct Run {
    u64 first = 0;
    u64 count = 0;

    u64 end() const { return first + count; }
    bool overlaps(const Run& other) const { return first < other.end() && other.first < end(); }
    bool operator==(const Run&) const = default;
    void fields(auto& archive) { archive(first, count); }
};

using Runs = List<Run>;

/// Appends `run`, joining it to the last one where they touch. Empty runs are dropped.
inline void append(Runs& runs, Run run) {
    if (run.count == 0) return;
    if (!runs.empty() && runs.back().end() == run.first) {
        runs.back().count += run.count;
    } else {
        runs.push_back(run);
    }
}

/// What the two have in common, which may be nothing.
inline Run overlap(Run a, Run b) {
    const u64 first = std::max(a.first, b.first);
    return {first, std::max(first, std::min(a.end(), b.end())) - first};
}

/// The shortest run that covers both, or all of a set.
inline Run hull(Run a, Run b) {
    const u64 first = std::min(a.first, b.first);
    return {first, std::max(a.end(), b.end()) - first};
}
inline Run hull(std::span<const Run> set) {
    return set.empty() ? Run{} : hull(set.front(), set.back());
}

/// Adds `run` to a set, none of whose runs starts later than it does.
inline void include(Runs& set, Run run) {
    if (!set.empty() && run.first <= set.back().end()) {
        set.back() = hull(set.back(), run);
    } else {
        set.push_back(run);
    }
}

/// The rows that hold any of `cells`.
inline Run rows_holding(Run cells, u64 cells_per_row) {
    const u64 first = cells.first / cells_per_row;
    return {first, ceil_div(cells.end(), cells_per_row) - first};
}

u64 total_count(std::span<const Run> runs);

/// The union of `runs` as a *set*: ascending, with a gap between any two.
Runs as_set(Runs runs);

/// The members of the set `runs` that are not in the set `removed`.
Runs difference(const Runs& runs, const Runs& removed);

/// A set of at most `limit` runs that covers the set `runs`, made by closing its narrowest gaps.
Runs covering(std::span<const Run> runs, size_t limit);

/// The fewest runs of at most `capacity` that `run` can be cut into, as equal as can be.
Runs split_evenly(Run run, u64 capacity);

/// The set of rows that hold any of the set `cells`.
Runs rows_of_cells(const Runs& cells, u64 cells_per_row);

/// Every cell of `rows`.
Runs cells_of_rows(Runs rows, u64 cells_per_row);

/// A set whose members are numbered in ascending order, as in a dense array that holds just them.
class PackedRuns {
public:
    explicit PackedRuns(Runs set = {});

    const Runs& runs() const { return runs_; }
    u64 count() const { return count_; }

    /// Calls `visit(part, position)` for each part of `wanted` in the set, in ascending order.
    void for_each_overlap(Run wanted, FunctionRef<void(Run, u64)> visit) const;

    /// The members whose positions are `positions`, of which there must be some.
    Runs slice(Run positions) const;

    /// The member numbered `position`.
    u64 at(u64 position) const;

private:
    Runs runs_;
    List<u64> positions_; ///< Of each run's first member.
    u64 count_ = 0;
};

} // namespace h5bat
