#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

namespace h5bat::bench {

Tables passthrough_suite(const Bench& bench) {
    Table table{"passthrough", "17 datasets in a group that is not a step, from create to close"};
    // The small datasets show the cost of each call, which the large ones hide.
    for (const Workload& workload : {usual_workload(bench), Workload{.count = 1000}}) {
        const std::vector<std::string> fields{"group=fields",
                                              workload.count > 1000 ? "steps=11" : "steps=101"};
        const auto runs = bench.run_in_turn({workload.job(bench, "write", Side::native).with(fields),
                                             workload.job(bench, "write", Side::bat).with(fields)});
        require(runs[1].phases().empty(), "the connector rerouted datasets that should pass through");
        table.rows.push_back(compare_runs(workload.label(), runs[0], runs[1]));
    }
    return {table};
}

} // namespace h5bat::bench
