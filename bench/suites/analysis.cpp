#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

#include <fmt/format.h>

#include <cmath>

namespace h5bat::bench {
namespace {

constexpr std::array reads{"box", "sheet", "sample", "increments", "slab", "sweep", "all"};

Row analysis_row(const std::string& label, const std::string& read, const Samples& run) {
    const auto figure = [&](const std::string& name) { return median(run.all(read + "." + name)); };
    require(figure("bat.bytes") > 0, label + ": nothing was read");
    require(read == "sample" ? std::abs(100 * figure("bat.bytes") / figure("native.bytes") - 1) < 1e-3
                             : figure("bat.digest") == figure("native.digest"),
            label + ": the connector and the native reader returned different values");
    Row row = compare_times(label, figure("native.seconds"), figure("bat.seconds"));
    row.figures.insert(row.figures.end(),
                       {{"speed-up", figure("native.seconds") / figure("bat.seconds"), Unit::ratio},
                        {"fetched", figure("bat.fetched"), Unit::bytes},
                        {"fetched / returned", figure("bat.fetched") / figure("bat.bytes"), Unit::ratio},
                        {"read calls", figure("bat.calls"), Unit::count},
                        {"native calls", figure("native.calls"), Unit::count}});
    return row;
}

} // namespace

Tables analysis_suite(const Bench& bench) {
    Tables tables{{"analysis_warm", "one process reads 17 columns from open to close, from the page cache"},
                  {"analysis_cold", "the same from disk"}};
    for (const bool coherent : {false, true}) {
        const Workload workload{.count = bench.scaled(5'000'000), .coherent = coherent};
        workload.write_file(bench, Side::native);
        for (const std::string size : {"auto", "32MiB", "8MiB"}) {
            if (coherent && size != "auto" && !bench.all_workloads) continue;
            workload.write_file(bench, Side::bat, "target_size=" + size);
            const Job job{"analysis",
                          0,
                          {"native=" + file_of(bench, Side::native), "file=" + file_of(bench, Side::bat)},
                          ""};
            for (const bool cold : {false, true}) {
                const Samples run = bench.run_once(
                    job.with({cold ? "cache=cold" : "cache=warm", fmt::format("repeats={}", bench.rounds)}));
                for (const char* read : reads) {
                    const std::string label =
                        fmt::format("{}, {}: {}", coherent ? "coherent" : "random", size, read);
                    tables[cold ? 1 : 0].rows.push_back(analysis_row(label, read, run));
                }
            }
        }
    }
    return tables;
}

} // namespace h5bat::bench
