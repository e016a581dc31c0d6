#include "bench/suites/workload.hpp"

#include "bench/driver/system.hpp"

#include <fmt/format.h>

namespace h5bat::bench {
namespace {

std::string abbreviated(std::size_t count) {
    if (count % 1'000'000 == 0) return fmt::format("{}M", count / 1'000'000);
    return count % 1000 == 0 ? fmt::format("{}k", count / 1000) : std::to_string(count);
}

const char* cloud_of(const Workload& workload) {
    return workload.clustered ? "clustered" : "uniform";
}

const char* order_of(const Workload& workload) {
    return workload.coherent ? "coherent" : "random";
}

} // namespace

std::string Workload::label() const {
    return fmt::format("{} B, {} x {}{}, {}, {}{}", h5part ? 52 : 124, ranks, abbreviated(count),
                       ranks == 1 ? " (2 threads)" : "", cloud_of(*this), order_of(*this),
                       target_size.empty() ? "" : ", " + target_size);
}

Job Workload::job(const Bench& bench, const std::string& worker, Side side,
                  const std::string& options) const {
    Job made{worker,
             ranks,
             {"file=" + file_of(bench, side), h5part ? "record=h5part" : "record=paper",
              fmt::format("count={}", count), fmt::format("cloud={}", cloud_of(*this)),
              fmt::format("order={}", order_of(*this))}};
    if (shuffled_ids) made.arguments.emplace_back("ids=shuffled");
    if (side == Side::native) return made;
    made.connector = options;
    if (!target_size.empty())
        *made.connector += (options.empty() ? "target_size=" : ";target_size=") + target_size;
    if (ranks == 1) *made.connector += made.connector->empty() ? "threads=2" : ";threads=2";
    return made;
}

double Workload::write_file(const Bench& bench, Side side, const std::string& options) const {
    const Samples written = bench.run_once(job(bench, "write", side, options).with({"steps=1"}));
    if (side == Side::bat) require_commits(written);
    const std::string file = file_of(bench, side);
    return static_cast<double>(bytes_under(file) + bytes_under(file + ".bat"));
}

Workload usual_workload(const Bench& bench) {
    return {.count = bench.scaled(1'000'000)};
}

std::vector<Workload> workloads(const Bench& bench) {
    const Workload usual = usual_workload(bench);
    std::vector<Workload> chosen;
    for (Workload workload : {usual, Workload{.count = bench.scaled(32'000)},
                              Workload{.count = bench.scaled(4'000'000), .h5part = true}}) {
        for (const int variation : {0, 1, 2, 3, 4, 5, 6, 7}) {
            workload.clustered = (variation & 1) != 0;
            workload.coherent = (variation & 2) != 0;
            workload.ranks = (variation & 4) != 0 ? 1 : 2;
            // By default only the usual size is varied, which keeps a run to a few minutes.
            if (bench.all_workloads || variation == 0 || (workload.count == usual.count && variation <= 4))
                chosen.push_back(workload);
        }
    }
    chosen.push_back({.count = usual.count, .target_size = "8MiB"});
    chosen.push_back({.count = 1000});
    return chosen;
}

std::string file_of(const Bench& bench, Side side) {
    return bench.scratch + (side == Side::native ? "/native.h5" : "/bat.h5");
}

void require_commits(const Samples& bat) {
    require(!bat.phases().empty(), "the connector logged no commit, so it did not reroute the particles");
}

Row compare_times(const std::string& label, double native, double bat) {
    return {label,
            {{"native", native, Unit::seconds},
             {"bat", bat, Unit::seconds},
             {"ratio", bat / native, Unit::ratio}}};
}

Row compare_runs(const std::string& label, const Samples& native, const Samples& bat) {
    Row row = compare_times(label, native.later(), bat.later());
    for (Figure figure : compare_times(label, native.first(), bat.first()).figures) {
        figure.name = "first " + figure.name;
        row.figures.push_back(figure);
    }
    return row;
}

} // namespace h5bat::bench
