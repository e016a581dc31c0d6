#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace h5bat::bench {
namespace {

Samples put_question(const Bench& bench, const std::string& what, bool cold) {
    return bench.run_once({"questions",
                           0,
                           {"native=" + file_of(bench, Side::native), "file=" + file_of(bench, Side::bat),
                            "ask=" + what, cold ? "cache=cold" : "cache=warm",
                            fmt::format("repeats={}", cold ? bench.rounds : 3 * bench.rounds)},
                           {}});
}

/// The machine's noise is far more than the difference that is looked for, and only ever adds.
double fastest(const Samples& run) {
    return std::ranges::min(run.all("seconds"));
}

Row shapes_row(const std::string& label, const Samples& run, double particles) {
    const auto seconds = [&](const std::string& name) { return median(run.all(name + ".seconds")); };
    for (const std::string name : {"box", "sphere", "periodic"}) {
        for (const double found : run.all(name + ".found"))
            require(std::abs(found - particles / 1000) <= 3,
                    fmt::format("{}: a {} does not hold 0.1%", label, name));
    }
    return {label,
            {{"box", seconds("box"), Unit::seconds},
             {"sphere", seconds("sphere"), Unit::seconds},
             {"ratio", seconds("sphere") / seconds("box"), Unit::ratio},
             {"periodic sphere", seconds("periodic"), Unit::seconds},
             {"periodic ratio", seconds("periodic") / seconds("box"), Unit::ratio}}};
}

Row track_row(const std::string& label, const Samples& run) {
    const auto seconds = [&](const std::string& name) { return median(run.all(name + ".seconds")); };
    require(run.all("bat.digest") == run.all("scan.digest") &&
                run.all("pick.digest") == run.all("scan.digest"),
            label + ": the connector and the native readers returned different particles");
    return {label,
            {{"bat", seconds("bat"), Unit::seconds},
             {"native scan", seconds("scan"), Unit::seconds},
             {"speed-up", seconds("scan") / seconds("bat"), Unit::ratio},
             {"ids, then rows", seconds("pick"), Unit::seconds},
             {"speed-up on that", seconds("pick") / seconds("bat"), Unit::ratio}}};
}

} // namespace

Tables questions_suite(const Bench& bench) {
    Table shapes{"questions_sphere",
                 "spheres and cubes that hold 0.1% of 10M particles, 4 columns, open to close"};
    Table tracks{"questions_track", "1,000 of 10M particles by id, 6 columns, open to close"};
    Table costs{"questions_index", "writing that step with the id map, against index=off"};
    for (const bool shuffled : {false, true}) {
        const Workload workload{.count = bench.scaled(5'000'000),
                                .h5part = true,
                                .clustered = shuffled,
                                .shuffled_ids = shuffled};
        const std::string index = shuffled ? "index=id" : "index=auto";
        const auto writes =
            bench.run_in_turn({workload.job(bench, "write", Side::bat, "index=off").with({"steps=4"}),
                               workload.job(bench, "write", Side::bat, index).with({"steps=4"})});
        const double plain_size = workload.write_file(bench, Side::bat, "index=off");
        for (const std::string size : {"auto", "32MiB"}) {
            workload.write_file(bench, Side::native);
            const double indexed_size =
                workload.write_file(bench, Side::bat, fmt::format("{};target_size={}", index, size));
            for (const bool cold : {false, true}) {
                const std::string rest = fmt::format("{}, {}", size, cold ? "cold" : "warm");
                shapes.rows.push_back(shapes_row((shuffled ? "clustered, " : "uniform, ") + rest,
                                                 put_question(bench, "shapes", cold), workload.particles()));
                for (const std::string which : {"track", "halo"}) {
                    tracks.rows.push_back(
                        track_row(fmt::format("{}, {}, {}", shuffled ? "index=id" : "sorted ids",
                                              which == "halo" ? "neighbours" : "scattered", rest),
                                  put_question(bench, which, cold)));
                }
            }
            if (size != "auto") continue;
            costs.rows.push_back(
                {shuffled ? "index=id" : "sorted ids",
                 {{"time", fastest(writes[1]) / fastest(writes[0]), Unit::ratio},
                  {"bytes a particle", (indexed_size - plain_size) / workload.particles(), Unit::ratio}}});
        }
    }
    return {shapes, tracks, costs};
}

} // namespace h5bat::bench
