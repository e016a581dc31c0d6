#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

namespace h5bat::bench {
namespace {

Row phase_row(const Workload& workload, const Samples& bat) {
    Row row{workload.label()};
    for (const std::string& phase : bat.phases())
        row.figures.push_back({phase, bat.later(phase), Unit::seconds});
    return row;
}

Row memory_row(const Workload& workload, const Samples& native, const Samples& bat) {
    const double native_peak = native.first("peak_bytes");
    const double bat_peak = bat.first("peak_bytes");
    return {workload.label(),
            {{"native", native_peak, Unit::bytes},
             {"bat", bat_peak, Unit::bytes},
             {"extra", bat_peak - native_peak, Unit::bytes},
             {"rank's step", workload.bytes_a_rank(), Unit::bytes},
             {"extra / step", (bat_peak - native_peak) / workload.bytes_a_rank(), Unit::ratio}}};
}

} // namespace

Tables write_suite(const Bench& bench) {
    Table times{"write",
                "one step a file, from create to close, into the page cache; a program's first step apart"};
    Table phases{"write_phases", "the connector's own times for the later steps, on rank 0"};
    Table memory{"write_memory", "peak resident memory of the largest rank"};
    for (const Workload& workload : workloads(bench)) {
        const auto runs = bench.run_in_turn({workload.job(bench, "write", Side::native).with({"steps=6"}),
                                             workload.job(bench, "write", Side::bat).with({"steps=6"})});
        const Samples& native = runs[0];
        const Samples& bat = runs[1];
        require_commits(bat);
        times.rows.push_back(compare_runs(workload.label(), native, bat));
        phases.rows.push_back(phase_row(workload, bat));
        memory.rows.push_back(memory_row(workload, native, bat));
    }
    return {times, phases, memory};
}

} // namespace h5bat::bench
