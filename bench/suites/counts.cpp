#include "bench/suites/suites.hpp"
#include "bench/suites/workload.hpp"

#include <fmt/format.h>

namespace h5bat::bench {
namespace {

Samples count_on(const Bench& bench, Side side, int ranks, std::vector<std::string> arguments,
                 const std::string& options = "") {
    arguments.push_back("file=" + file_of(bench, side));
    return bench.run_once(
        {"counts", ranks, arguments, side == Side::bat ? std::optional(options) : std::nullopt});
}

Row phase_counts(const std::string& label, const std::string& phase, const Samples& run) {
    const auto figure = [&](const char* name) { return run.first(phase + "." + name); };
    return {label,
            {{"collectives", figure("collectives"), Unit::count},
             {"messages", figure("messages"), Unit::count},
             {"root's bytes", figure("root_bytes"), Unit::bytes},
             {"another's", figure("other_bytes"), Unit::bytes},
             {"root's peak", figure("root_peak"), Unit::bytes},
             {"another's peak", figure("other_peak"), Unit::bytes},
             {"by name, most", figure("most_by_name"), Unit::count},
             {"by name, all", figure("all_by_name"), Unit::count}}};
}

Table habits(const Bench& bench, const std::vector<int>& rank_counts) {
    Table table{"counts_habits", "other ways to write and read"};
    const auto add = [&](const std::string& label, const char* name, Unit unit, int ranks,
                         const std::vector<std::string>& arguments, const std::string& options = "") {
        table.rows.push_back(
            {label,
             {{"native", count_on(bench, Side::native, ranks, arguments).first(name), unit},
              {"bat", count_on(bench, Side::bat, ranks, arguments, options).first(name), unit}}});
    };
    for (const int turns : {16, 64, 256, 1024})
        add(fmt::format("bytes written / data, {} turns", turns), "written_share", Unit::ratio, 1,
            {"task=turns", "count=1000", fmt::format("turns={}", turns)});
    add("opens for ten reads of a virtual dataset", "opens", Unit::count, 1,
        {"task=virtual", "count=1000", "turns=64"});
    add("communicators for 3,000 open columns", "communicators", Unit::count, 2,
        {"task=columns", "count=3000"});
    for (const int ranks : rank_counts) {
        if (ranks > 32 && !bench.all_workloads) continue;
        add(fmt::format("requests to read 40 kB by strides, {} ranks", ranks), "request_bytes", Unit::bytes,
            ranks, {"task=strided", "count=10000"}, "target_size=64KiB");
        add(fmt::format("shared writes to created columns, {} ranks", ranks), "shared_writes", Unit::count,
            ranks, {"task=created", "count=1000"});
    }
    return table;
}

/// On 8 ranks, with more subfiles than a vote has room for where the strategy cuts.
Table collectives(const Bench& bench) {
    const std::string pooled = "aggregation=particles;target_size=80kB";
    Table table{"counts_collectives", "collectives for a step with an attribute, by how it is committed"};
    for (const std::string& options : {std::string("target_size=300kB"), std::string("target_size=1MB"),
                                       pooled, pooled + ";error_bound=0.1%", pooled + ";keep=0.9"}) {
        const auto count = [&](const std::string& commit) {
            return count_on(bench, Side::bat, 8,
                            {"task=steps", "count=2000", "steps=3", "attributes=on", "read=off",
                             "commit=" + commit},
                            options)
                .first("write.collectives");
        };
        table.rows.push_back(
            {options,
             {{"the next step", count("next"), Unit::count}, {"a flush", count("flush"), Unit::count}}});
    }
    return table;
}

} // namespace

Tables counts_suite(const Bench& bench) {
    const std::vector<int> rank_counts = !bench.ranks.empty() ? bench.ranks
                                         : bench.quick        ? std::vector{2, 8}
                                                              : std::vector{2, 8, 32, 128};
    Tables tables{{"counts_write",
                   "the last step of 17 columns, from creating its group to a flush, at the busiest rank"},
                  {"counts_restart", "each rank opens the file and reads its own rows of that step"},
                  {"counts_view", "each rank opens the file and reads its own region through a view"}};
    for (const int ranks : rank_counts) {
        for (const std::size_t steps : {std::size_t{1}, bench.scaled(1000)}) {
            if (steps > 1 && ranks > 8 && !bench.all_workloads) continue;
            for (const Side side : {Side::native, Side::bat}) {
                if (side == Side::native && steps > 1) continue;
                // A long run has fewer particles, to fit the disk, and still a subfile for each rank.
                const std::size_t count = steps > 1 ? 100 : 30'000;
                const Samples run =
                    count_on(bench, side, ranks,
                             {"task=steps", fmt::format("count={}", count), fmt::format("steps={}", steps)},
                             fmt::format("target_size={}", count * 155));
                const std::string label =
                    fmt::format("{}, {} ranks, step {}", side == Side::bat ? "bat" : "native", ranks, steps);
                tables[0].rows.push_back(phase_counts(label, "write", run));
                tables[1].rows.push_back(phase_counts(label, "restart", run));
                if (side == Side::bat) tables[2].rows.push_back(phase_counts(label, "view", run));
            }
        }
    }
    tables.push_back(collectives(bench));
    tables.push_back(habits(bench, rank_counts));
    return tables;
}

} // namespace h5bat::bench
