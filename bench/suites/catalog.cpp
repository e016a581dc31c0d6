#include "bench/suites/suites.hpp"

#include <fmt/format.h>

namespace h5bat::bench {
namespace {

/// The first of the `sizes` is the baseline.
Table compared(const Bench& bench, Table table, const char* what, const std::vector<std::size_t>& sizes) {
    std::vector<Job> jobs;
    jobs.reserve(sizes.size());
    for (const std::size_t size : sizes) {
        jobs.push_back({"catalog.py",
                        0,
                        {fmt::format("file={}/{}{}", bench.scratch, what, size),
                         fmt::format("{}={}", what, size), fmt::format("count={}", bench.scaled(12'000'000))},
                        {}});
    }
    const std::vector<Samples> runs = bench.run_in_turn(jobs);
    for (std::size_t at = 0; at < runs.size(); ++at) {
        require(runs[0].first("found") > 0 && runs[at].all("found") == runs[0].all("found"),
                "the same particles gave different matches");
        table.rows.push_back({fmt::format("{} {}", sizes[at], what),
                              {{"time", runs[at].first(), Unit::seconds},
                               {"ratio", runs[at].first() / runs[0].first(), Unit::ratio}}});
    }
    return table;
}

} // namespace

Tables catalog_suite(const Bench& bench) {
    return {compared(bench,
                     {"spheres", "a Python loop over 2,000 spheres in 12M particles, against one file"},
                     "parts", {1, 4, 64}),
            compared(bench, {"one_step", "opening and reading one step 100 times, against a file of one"},
                     "steps", {1, bench.scaled(5000)})};
}

} // namespace h5bat::bench
