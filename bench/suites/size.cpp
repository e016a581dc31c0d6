#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

namespace h5bat::bench {

Tables size_suite(const Bench& bench) {
    Table table{"size", "one step on disk; the index is all that a file written with row_order=stored adds"};
    for (const Workload& workload : workloads(bench)) {
        const double native = workload.write_file(bench, Side::native);
        const double with_row_map = workload.write_file(bench, Side::bat);
        const double without = workload.write_file(bench, Side::bat, "row_order=stored");
        table.rows.push_back(
            {workload.label(),
             {{"native", native, Unit::bytes},
              {"bat", with_row_map, Unit::bytes},
              {"index", 100 * (without - native) / native, Unit::percent},
              {"row map a particle", (with_row_map - without) / workload.particles(), Unit::bytes}}});
    }
    return {table};
}

} // namespace h5bat::bench
