#include "bench/driver/json.hpp"
#include "bench/driver/system.hpp"
#include "bench/suites/suites.hpp"

#include <CLI/CLI.hpp>
#include <fmt/format.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>

namespace h5bat::bench {
namespace {

struct Request {
    Bench bench;
    std::vector<std::string> suites;
    std::string json;
    std::string folder = std::filesystem::temp_directory_path();
};

void describe_options(CLI::App& app, Request& request) {
    std::vector<std::string> names;
    std::string footer = "Suites:\n";
    for (const Suite& suite : suites) {
        names.emplace_back(suite.name);
        footer += fmt::format("  {:<13}{}\n", suite.name, suite.summary);
    }
    app.footer(footer + "\nFiles go to a new folder, which is removed. A full run needs 6 GB there.");
    app.add_option("suites", request.suites, "The suites to run (default: all)")
        ->check(CLI::IsMember(names).description(""));
    app.add_flag("--quick", request.bench.quick, "Small sizes and one round: a check, not a measurement");
    app.add_flag("--all-workloads", request.bench.all_workloads,
                 "Every combination of size, cloud, row order and ranks");
    app.add_option("--rounds", request.bench.rounds, "How many times each program runs")
        ->check(CLI::Range(1, 1000))
        ->capture_default_str();
    app.add_option("--options", request.bench.options, "Connector options to add, as in 'target_size=8MiB'");
    app.add_option("--ranks", request.bench.ranks, "The numbers of ranks for counts, simulated and weak")
        ->delimiter(',')
        ->allow_extra_args(false)
        ->check(CLI::PositiveNumber);
    app.add_option("--launcher", request.bench.launcher,
                   "What comes before the number of ranks, as in 'srun --ntasks'")
        ->delimiter(' ')
        ->allow_extra_args(false);
    app.add_option("--folder", request.folder, "Where the files go (default: TMPDIR)")
        ->check(CLI::ExistingDirectory);
    app.add_option("--json", request.json, "Also save the figures in this file")->type_name("FILE");
}

int run(Request request) {
    throw_on_interrupt();
    Tables tables;
    // Saving before each suite finds a bad path at once, and keeps what an interrupted run has measured.
    const auto save = [&] {
        if (!request.json.empty()) save_json(request.json, request.bench, tables);
    };
    for (const Suite& suite : suites) {
        if (!request.suites.empty() && std::ranges::count(request.suites, suite.name) == 0) continue;
        save();
        const ScratchFolder scratch(request.folder);
        request.bench.scratch = scratch.path();
        fmt::print(stderr, "\nrunning {}\n", suite.name);
        for (Table& table : suite.run(request.bench)) {
            print(table);
            tables.push_back(std::move(table));
        }
    }
    save();
    return 0;
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) try {
    CLI::App app(
        "Runs plain HDF5 programs natively and through the connector in turn, and compares medians.");
    h5bat::bench::Request request;
    h5bat::bench::describe_options(app, request);
    CLI11_PARSE(app, argc, argv);
    if (request.bench.quick && app.count("--rounds") == 0) request.bench.rounds = 1;
    return h5bat::bench::run(std::move(request));
} catch (const std::exception& error) {
    std::fprintf(stderr, "h5bat_bench: %s\n", error.what());
    return 1;
}
