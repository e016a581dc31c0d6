#include "bench/driver/system.hpp"
#include "bench/suites/suites.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <fstream>

namespace h5bat::bench {
namespace {

/// A rank to a host, each with a link of its own to one switch that is never the limit.
void describe_cluster(const std::string& path, int ranks) {
    std::ofstream(path) << fmt::format(R"(<?xml version='1.0'?>
<!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">
<platform version="4.1">
<cluster id="all" prefix="host" suffix="" radical="0-{}" speed="1Gf" bw="1GBps" lat="1us" sharing_policy="SPLITDUPLEX"/>
</platform>
)",
                                       ranks - 1);
}

} // namespace

Tables simulated_suite(const Bench& bench) {
    const std::string worker = H5BAT_BENCH_WORKERS "/simulated.so";
    if (!std::filesystem::exists(worker)) {
        fmt::print(
            stderr,
            "skipped: the benchmarks were built without SimGrid, which ./dev bench simulated installs\n");
        return {};
    }
    Table table{"simulated",
                "the real commit and two-phase read on a cluster that SimGrid simulates, as a jet moves"};
    for (const int ranks : !bench.ranks.empty() ? bench.ranks : std::vector{bench.quick ? 64 : 1024}) {
        describe_cluster(bench.scratch + "/cluster.xml", ranks);
        const Output output =
            run_program({"smpirun", "-np", std::to_string(ranks), "-platform", bench.scratch + "/cluster.xml",
                         "--cfg=smpi/host-speed:1Gf", "--cfg=smpi/coll-selector:mpich",
                         "--cfg=smpi/bw-factor:0:1", "--cfg=smpi/lat-factor:0:1", worker, bench.scratch},
                        bench.scratch);
        Samples run;
        run.add_run(output.standard, "");
        for (const char* moment : {"early", "middle", "late"}) {
            for (const char* strategy : {"adaptive", "ranks", "grid"}) {
                const auto figure = [&](const char* name) {
                    return run.first(fmt::format("{}.{}.{}", moment, strategy, name));
                };
                table.rows.push_back({fmt::format("{} ranks, {}, {}", ranks, moment, strategy),
                                      {{"subfiles", figure("subfiles"), Unit::count},
                                       {"largest", figure("largest"), Unit::bytes},
                                       {"commit", figure("commit"), Unit::seconds},
                                       {"of that, the index", figure("publish"), Unit::seconds},
                                       {"read", figure("read"), Unit::seconds}}});
            }
        }
    }
    return {table};
}

} // namespace h5bat::bench
