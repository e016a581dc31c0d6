#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

namespace h5bat::bench {

Tables background_suite(const Bench& bench) {
    const Workload workload = usual_workload(bench);
    const auto simulation = [&](Side side, const char* options) {
        return workload.job(bench, "write", side, options)
            .with({"files=one", "steps=6", "compute_ms=" + std::to_string(bench.scaled(400))});
    };
    const auto runs =
        bench.run_in_turn({simulation(Side::native, ""), simulation(Side::bat, "background=off"),
                           simulation(Side::bat, "background=on")});
    // The wait lasts as long whatever else runs, so the processor time that a background build takes
    // from a simulation is not in these figures.
    Table table{"background",
                "time blocked in a later step, with a busy wait after each; " + workload.label()};
    for (const bool on : {false, true}) {
        const Samples& bat = runs[on ? 2 : 1];
        require_commits(bat);
        Row row = compare_times(on ? "background=on" : "background=off", runs[0].later(), bat.later());
        row.figures.push_back(
            {"whole run / native", bat.first("total_seconds") / runs[0].first("total_seconds"), Unit::ratio});
        table.rows.push_back(row);
    }
    return {table};
}

} // namespace h5bat::bench
