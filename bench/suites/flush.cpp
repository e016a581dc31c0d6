#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

namespace h5bat::bench {

Tables flush_suite(const Bench& bench) {
    const Workload workload = usual_workload(bench);
    // The sides are not compared: a flush makes MPI-IO sync the main file to disk, and only the native
    // main file holds the particles.
    Table table{"flush", "a flush after each of 17 fields, against one after the last; " + workload.label()};
    const auto add_row = [&](const std::string& label, Side side, const char* positions) {
        const Job job = workload.job(bench, "write", side).with({"steps=3", positions});
        const auto runs = bench.run_in_turn({job.with({"flush=once"}), job.with({"flush=each"})});
        if (side == Side::bat) require_commits(runs[1]);
        table.rows.push_back({label,
                              {{"one flush", runs[0].later(), Unit::seconds},
                               {"every field", runs[1].later(), Unit::seconds},
                               {"ratio", runs[1].later() / runs[0].later(), Unit::ratio}}});
    };
    add_row("native, which syncs the particles to disk", Side::native, "positions=first");
    add_row("bat, positions first", Side::bat, "positions=first");
    add_row("bat, positions last", Side::bat, "positions=last");
    return {table};
}

} // namespace h5bat::bench
