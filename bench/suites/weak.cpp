#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

#include <fmt/format.h>

namespace h5bat::bench {

Tables weak_suite(const Bench& bench) {
    Table writes{"weak_write",
                 "32,768 124-byte particles a rank, as Usher et al. write, from create to close"};
    Table reads{"weak_read", "each rank reads its own rows back"};
    for (const int ranks : bench.ranks.empty() ? std::vector{1, 2} : bench.ranks) {
        const Workload workload{.count = bench.scaled(32'768), .ranks = ranks};
        const auto compare = [&](Table& table, const char* worker, const char* repeats) {
            const auto runs = bench.run_in_turn({workload.job(bench, worker, Side::native).with({repeats}),
                                                 workload.job(bench, worker, Side::bat).with({repeats})});
            table.rows.push_back(compare_runs(fmt::format("{} ranks", ranks), runs[0], runs[1]));
            table.rows.back().figures.push_back(
                {"bat, bytes a second", workload.bytes_a_rank() * ranks / runs[1].later(), Unit::bytes});
            return runs;
        };
        require_commits(compare(writes, "write", "steps=4")[1]);
        const auto runs = compare(reads, "read", "repeats=4");
        require(runs[0].first("sequence") == runs[1].first("sequence"),
                "the connector read other values than native HDF5");
    }
    return {writes, reads};
}

} // namespace h5bat::bench
