#include "aggregation/write/ownership.hpp"

#include "layout/base/random.hpp"

#include <algorithm>

namespace h5bat {

Ownership::Ownership(const Communicator& comm, const Runs& claims, u64 rows, size_t max_runs) {
    const std::vector<Runs> all = comm.gather(claims.size() <= max_runs ? claims : Runs{});
    for (size_t rank = 0; rank < all.size(); ++rank) {
        for (const Run& run : all[rank]) table_.push_back({run, static_cast<int>(rank)});
    }
    std::sort(table_.begin(), table_.end(),
              [](const Stretch& a, const Stretch& b) { return a.rows.first < b.rows.first; });
    u64 next = 0;
    const auto follows = [&](const Stretch& stretch) {
        return std::exchange(next, stretch.rows.end()) == stretch.rows.first;
    };
    if (!std::all_of(table_.begin(), table_.end(), follows) || next != rows) table_.clear();
    comm.broadcast(table_);

    const bool even_blocks = table_.empty();
    for (int rank = 0; rank < comm.size() && even_blocks; ++rank) {
        const u64 first = scaled(rank, rows, comm.size());
        const u64 end = scaled(rank + 1, rows, comm.size());
        if (first != end) table_.push_back({{first, end - first}, rank});
    }
    for (const Stretch& stretch : table_) {
        if (stretch.owner == comm.rank()) append(own_rows_, stretch.rows);
    }
}

/// Runs tile the rows exactly if their ends, with 0, are their starts, with `rows`. Two such lists are the
/// same if 128-bit hashes of their members have the same sum.
bool Ownership::is_settled(const Communicator& comm, const Runs& claims, u64 rows, bool objects) {
    const auto hash = [](Run run, u64 half) {
        const u64 seed = mix(golden_gamma + half);
        return mix(derive_seed(seed, run.end()) ^ seed) - mix(derive_seed(seed, run.first) ^ seed);
    };
    std::array<u64, 4> sums{u64{objects}, total_count(claims)};
    for (const Run& run : claims) {
        sums[2] += hash(run, 0);
        sums[3] += hash(run, 1);
    }
    comm.sum(sums);
    return sums == std::array{u64{0}, rows, hash({0, rows}, 0), hash({0, rows}, 1)};
}

void Ownership::split(Run cells, u64 cells_per_row, FunctionRef<void(Run, int)> visit) const {
    auto stretch = std::partition_point(table_.begin(), table_.end(), [&](const Stretch& other) {
        return other.rows.end() * cells_per_row <= cells.first;
    });
    for (u64 first = cells.first; first < cells.end(); ++stretch) {
        const u64 end = std::min(cells.end(), stretch->rows.end() * cells_per_row);
        visit({first, end - first}, stretch->owner);
        first = end;
    }
}

} // namespace h5bat
