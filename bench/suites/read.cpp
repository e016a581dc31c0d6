#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

namespace h5bat::bench {
namespace {

Row read_row(const Workload& workload, const Samples& native, const Samples& bat) {
    Row row = compare_runs(workload.label(), native, bat);
    row.figures.push_back(
        {"extra memory", bat.first("peak_bytes") - native.first("peak_bytes"), Unit::bytes});
    return row;
}

} // namespace

Tables read_suite(const Bench& bench) {
    Table written{
        "read",
        "all columns in written order, open to close, from the page cache; memory counts mapped files"};
    Table stored{"read_stored", "the same files with row_order=stored"};
    for (const Workload& workload : workloads(bench)) {
        workload.write_file(bench, Side::native);
        workload.write_file(bench, Side::bat);
        const auto reader = [&](Side side, const char* options) {
            return workload.job(bench, "read", side, options).with({"repeats=6"});
        };
        const auto runs = bench.run_in_turn(
            {reader(Side::native, ""), reader(Side::bat, ""), reader(Side::bat, "row_order=stored")});
        const Samples& native = runs[0];
        require(runs[1].all("sequence") == native.all("sequence"),
                workload.label() + ": the rows read through the connector differ from the native ones");
        require(runs[2].all("set") == native.all("set"),
                workload.label() + ": the particles read in stored order differ from the native ones");
        written.rows.push_back(read_row(workload, native, runs[1]));
        stored.rows.push_back(read_row(workload, native, runs[2]));
    }
    return {written, stored};
}

} // namespace h5bat::bench
