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

struct Coding {
    std::string options;
    std::vector<std::string> arguments;
};

Row row_of(const std::string& label, const Samples& run, const Samples& native) {
    Row row{label,
            {{"of raw", 100 * run.first("stored") / run.first("raw"), Unit::percent},
             {"write", run.later(), Unit::seconds},
             {"faster", native.later() / run.later(), Unit::ratio},
             {"read", run.first("read_seconds"), Unit::seconds}}};
    for (const char* view : {"box", "sample"}) {
        if (!run.all(view).empty()) row.figures.push_back({view, median(run.all(view)), Unit::seconds});
    }
    for (const char* work : {"encoded", "decoded"}) {
        if (!run.all(work).empty())
            row.figures.push_back({fmt::format("{} a second", work), median(run.all(work)), Unit::bytes});
    }
    return row;
}

Table compare_codings(const Bench& bench, const Data& data) {
    const std::vector<Coding> codings{{"", {"share=0", "filters=on"}},
                                      {"compression=auto", {"share=0"}},
                                      {"compression=lossless", {"share=0", "codec=predicted"}},
                                      {"error_bound=0.01%", {"share=1e-4", "codec=predicted"}},
                                      {"error_bound=0.01%;compression=fast", {"share=1e-4", "codec=packed"}}};
    const Job base =
        Job{"compression", 0, data.arguments, std::nullopt}.with({"file=" + file_of(bench, Side::bat)});
    std::vector<Job> jobs{base.with(codings.front().arguments)};
    for (const Coding& coding : codings) {
        jobs.push_back(base.with(coding.arguments).with({data.layout.empty() ? "views=on" : "views=off"}));
        jobs.back().connector = fmt::format("threads=1;{};{}", data.layout, coding.options);
    }
    const std::vector<Samples> runs = bench.run_in_turn(jobs);
    Table table{
        "compression_" + data.name,
        "one rank and one thread; sizes count every file; a box is 0.1% of the volume, and a sample 1%",
        {row_of("native shuffle+deflate", runs[0], runs[0])}};
    for (std::size_t index = 0; index < codings.size(); ++index) {
        require_commits(runs[index + 1]);
        table.rows.push_back(row_of(index == 0   ? "shuffle+deflate"
                                    : index == 1 ? "uncompressed"
                                                 : codings[index].options,
                                    runs[index + 1], runs[0]));
    }
    return table;
}

} // namespace

Tables compression_suite(const Bench& bench) {
    const std::string count = fmt::format("count={}", bench.scaled(10'000'000));
    std::vector<Data> sets{{"halos", {"data=halos", count}, ""},
                           {"halos_in_cells", {"data=halos", "order=cells", count}, ""},
                           {"halos_float32", {"data=halos", "floats=32", count}, ""},
                           {"blast", {"data=blast", fmt::format("count={}", bench.scaled(1'000'000))}, ""}};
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
