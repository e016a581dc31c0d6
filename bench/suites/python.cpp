#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

#include <fmt/format.h>

namespace h5bat::bench {

Tables python_suite(const Bench& bench) {
    Table table{"python",
                "a box of 100,000 particles, from opening the file to new arrays, against the C API"};
    const Workload workload{.count = bench.scaled(5'000'000)};
    workload.write_file(bench, Side::bat);
    for (const int columns : {4, 17}) {
        // The cloud fills the unit cube, and this is a hundredth of that.
        const std::vector<std::string> arguments{"file=" + file_of(bench, Side::bat),
                                                 fmt::format("columns={}", columns),
                                                 "bounds=0.3,0.3,0.3,0.5154,0.5154,0.5154", "repeats=40"};
        const auto runs = bench.run_in_turn({{"box", 0, arguments, ""}, {"box.py", 0, arguments, {}}});
        require(runs[0].first("found") > 0 && runs[1].all("found") == runs[0].all("found"),
                "C and Python found different numbers of particles");
        table.rows.push_back({fmt::format("{} columns", columns),
                              {{"particles", runs[0].first("found"), Unit::count},
                               {"C", runs[0].later(), Unit::seconds},
                               {"Python", runs[1].later(), Unit::seconds},
                               {"ratio", runs[1].later() / runs[0].later(), Unit::ratio}}});
    }
    return {table};
}

} // namespace h5bat::bench
