#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

#include <fmt/format.h>

namespace h5bat::bench {
namespace {

constexpr std::array sides{Side::native, Side::bat};

const char* name_of(Side side) {
    return side == Side::native ? "native" : "bat";
}

Table ten_times_the_size(const Bench& bench) {
    const Workload usual = usual_workload(bench);
    const Workload large{.count = 10 * usual.count};
    std::vector<Job> jobs;
    for (const Side side : sides)
        for (const Workload& workload : {usual, large})
            jobs.push_back(workload.job(bench, "write", side).with({"steps=4"}));
    const auto runs = bench.run_in_turn(jobs);
    require_commits(runs.back());

    Table table{"scaling_size", "later steps of " + usual.label() + ", and of ten times as many particles"};
    for (std::size_t i = 0; i < sides.size(); ++i) {
        const double small_time = runs[2 * i].later();
        const double large_time = runs[2 * i + 1].later();
        table.rows.push_back({name_of(sides[i]),
                              {{"usual", small_time, Unit::seconds},
                               {"ten times", large_time, Unit::seconds},
                               {"ratio a particle", large_time / (10 * small_time), Unit::ratio}}});
    }
    return table;
}

// The steps are small, so that any cost that grows with their number stands out.
Table many_steps(const Bench& bench) {
    const Workload workload{.count = 1000};
    const std::size_t steps = bench.scaled(1000);
    const std::size_t tenth = steps / 10;
    const std::vector<std::string> one_file{"files=one", "compute_ms=0", fmt::format("steps={}", steps)};
    const auto runs = bench.run_in_turn({workload.job(bench, "write", sides[0]).with(one_file),
                                         workload.job(bench, "write", sides[1]).with(one_file)});
    require_commits(runs.back());

    Table table{"scaling_steps",
                fmt::format("a step's time among {} in one file; {}", steps, workload.label())};
    for (std::size_t i = 0; i < sides.size(); ++i) {
        // A step's time includes the commit of the step before, which the very first one lacks.
        const double early = median(runs[i].slice("seconds", 1, tenth));
        const double late = median(runs[i].slice("seconds", steps - tenth, tenth));
        table.rows.push_back({name_of(sides[i]),
                              {{"first tenth", early, Unit::seconds},
                               {"last tenth", late, Unit::seconds},
                               {"ratio", late / early, Unit::ratio},
                               {"whole file", runs[i].first("total_seconds"), Unit::seconds},
                               {"peak memory", runs[i].first("peak_bytes"), Unit::bytes}}});
    }
    return table;
}

} // namespace

Tables scaling_suite(const Bench& bench) {
    return {ten_times_the_size(bench), many_steps(bench)};
}

} // namespace h5bat::bench
