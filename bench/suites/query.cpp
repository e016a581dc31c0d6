#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

#include <fmt/format.h>

#include <tuple>

namespace h5bat::bench {
namespace {

/// x, y, z and temperature; and the whole record.
constexpr std::array column_counts{4, 17};

Job reader(const Bench& bench, const char* worker, Side side, int columns) {
    Job job{worker, 0, {"file=" + file_of(bench, side), fmt::format("columns={}", columns)}};
    if (side == Side::bat) job.connector = "";
    return job;
}

std::vector<Samples> run_and_compare(const Bench& bench, const std::string& label, const Job& native,
                                     const Job& bat) {
    for (const Job& job : {native, bat}) std::ignore = bench.run_once(job); // fills the page cache
    auto runs = bench.run_in_turn({native, bat});
    require(runs[0].first("found") > 0, label + ": the native reader found nothing");
    require(runs[1].all("found") == runs[0].all("found") && runs[1].all("set") == runs[0].all("set"),
            label + ": the connector and the native reader returned different particles");
    return runs;
}

Row selection_row(const Bench& bench, const std::string& label, const std::string& kind,
                  const Samples& chosen, int columns) {
    std::string bounds = "bounds=";
    for (const double bound : chosen.all(kind)) bounds += fmt::format("{},", bound);
    const auto runs = run_and_compare(
        bench, label,
        reader(bench, "query", Side::native, columns).with({"method=filter", "kind=" + kind, bounds}),
        reader(bench, "query", Side::bat, columns).with({"method=select", "kind=" + kind, bounds}));
    const double native = median(runs[0].all("seconds"));
    const double bat = median(runs[1].all("seconds"));
    return {label,
            {{"particles", median(runs[0].all("found")), Unit::count},
             {"native", native, Unit::seconds},
             {"bat", bat, Unit::seconds},
             {"speed-up", native / bat, Unit::ratio},
             {"first bat", runs[1].first(), Unit::seconds}}};
}

Row progressive_row(const Bench& bench, const std::string& label, int columns) {
    const auto runs = run_and_compare(
        bench, label, reader(bench, "query", Side::native, columns).with({"method=whole", "repeats=4"}),
        reader(bench, "progressive", Side::bat, columns).with({"repeats=4"}));
    Row row = compare_times(label, runs[0].later(), runs[1].later());
    row.figures.push_back({"particles a ms", runs[1].first("found") / (runs[1].later() * 1000), Unit::count});
    return row;
}

} // namespace

Tables query_suite(const Bench& bench) {
    Table boxes{"query_box",
                "five cubes that hold 0.1% each, open to close, against a native read and filter"};
    Table shells{"query_shell", "five ranges of temperature, which are spherical shells of 1%, likewise"};
    Table sheets{"query_sheet", "five ranges of z, which are flat sheets of 1%, likewise"};
    Table increments{"query_progressive",
                     "ten increments of quality, against one native read of those columns"};
    for (const bool clustered : {false, true}) {
        const Workload workload{.count = bench.scaled(10'000'000), .clustered = clustered};
        workload.write_file(bench, Side::native);
        const Samples chosen =
            bench.run_once(reader(bench, "query", Side::native, 4).with({"method=choose"}));
        workload.write_file(bench, Side::bat);
        for (const int columns : column_counts) {
            const std::string label = fmt::format("{}: {} columns", workload.label(), columns);
            boxes.rows.push_back(selection_row(bench, label, "box", chosen, columns));
            shells.rows.push_back(selection_row(bench, label, "shell", chosen, columns));
            sheets.rows.push_back(selection_row(bench, label, "sheet", chosen, columns));
            increments.rows.push_back(progressive_row(bench, label, columns));
        }
    }
    return {boxes, shells, sheets, increments};
}

} // namespace h5bat::bench
