#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

#include <fmt/format.h>

#include <cstdlib>

namespace h5bat::bench {
namespace {

struct Data {
    std::string name;
    std::vector<std::string> arguments;
    std::string layout;
};

Table compare_codings(const Bench& bench, const Data& data) {
    const bool synthetic = data.layout.empty();
    const std::string options = "threads=1;" + data.layout;
    const Job base =
        Job{"compression", 0, data.arguments, std::nullopt}.with({"file=" + file_of(bench, Side::bat)});
    std::vector<std::string> labels{"native shuffle+deflate", "bat shuffle+deflate"};
    std::vector<Job> jobs(2, base.with({"filters=on", "bound=0"}));
    jobs.back().connector = options;
    for (const char* bound : {"1e-4", "1e-8", "1e-12"}) {
        labels.push_back(fmt::format("error_bound={}", bound));
        jobs.push_back(base.with({fmt::format("bound={}", bound), synthetic ? "codec=on" : "codec=off"}));
        jobs.back().connector = fmt::format("{};{}", options, labels.back());
    }
    const std::vector<Samples> runs = bench.run_in_turn(jobs);

    Table table{"compression_" + data.name,
                "one rank and one thread; sizes count every file, row map and index included",
                {}};
    for (std::size_t index = 0; index < runs.size(); ++index) {
        const Samples& run = runs[index];
        if (index != 0) require_commits(run);
        Row& row = table.rows.emplace_back(
            Row{labels[index],
                {{"stored", run.first("stored"), Unit::bytes},
                 {"of raw", 100 * run.first("stored") / run.first("raw"), Unit::percent},
                 {"write", run.later(), Unit::seconds},
                 {"faster", runs[0].later() / run.later(), Unit::ratio},
                 {"read", run.first("read_seconds"), Unit::seconds}}});
        if (!synthetic || index < 2) continue;
        row.figures.push_back(
            {"encoded a second", run.first("raw") / run.first("encode_seconds"), Unit::bytes});
        row.figures.push_back(
            {"decoded a second", run.first("raw") / run.first("decode_seconds"), Unit::bytes});
    }
    return table;
}

} // namespace

Tables compression_suite(const Bench& bench) {
    const std::string count = fmt::format("count={}", bench.scaled(1'000'000));
    std::vector<Data> sets{{"blast", {"data=blast", count}, ""},
                           {"clustered", {"data=clustered", count}, ""}};
    if (const char* samples = std::getenv("H5BAT_SAMPLE_DIR")) {
        const auto file = [&](const char* name) { return fmt::format("data={}/{}", samples, name); };
        sets.push_back({"opal", {file("RingMultiBunch.h5"), "group=/Step#3"}, "layout=h5part"});
        sets.push_back({"swift", {file("glassCube_16.hdf5"), "group=/PartType0"}, "layout=gadget"});
        sets.push_back(
            {"bmad", {file("bmad_particles.h5"), "group=/data/00001/particles"}, "layout=openpmd"});
    }
    Tables tables;
    for (const Data& data : sets) tables.push_back(compare_codings(bench, data));
    return tables;
}

} // namespace h5bat::bench
