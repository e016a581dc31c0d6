#include "bench/suites/suites.hpp"

#include <fmt/format.h>

namespace h5bat::bench {

Tables planners_suite(const Bench& bench) {
    struct Scale {
        const char* ranks;
        const char* grid;
        const char* target;
    };
    // The first is the BAT paper's coal boiler: 41.5M particles of 68 bytes, at a target of 8 MB.
    const std::vector<Scale> scales{
        {"1536", "16,12,8", "8000000"}, {"43008", "48,32,28", "0"}, {"262144", "64,64,64", "0"}};
    constexpr std::array strategies{"adaptive", "ranks", "grid", "particles"};
    Tables tables;
    for (std::size_t size = 0; size < (bench.quick ? 1 : scales.size()); ++size) {
        const Scale& scale = scales[size];
        Table& table = tables.emplace_back(Table{fmt::format("planners_{}", scale.ranks), {}, {}});
        for (const char* scene : {"jet", "dam", "halos"}) {
            const Samples run = bench.run_once(
                {"planners",
                 0,
                 {fmt::format("scene={}", scene), fmt::format("grid={}", scale.grid),
                  fmt::format("target={}", scale.target), "per_rank=27018", "particle_size=68"},
                 std::nullopt});
            table.caption = fmt::format("{} SIMULATED ranks, target {:.1f} MB; spread is the sizes' standard "
                                        "deviation over their mean",
                                        scale.ranks, run.first("target") / 1e6);
            for (std::size_t index = 0; index < strategies.size(); ++index) {
                const auto figure = [&](const char* name) { return run.all(name).at(index); };
                table.rows.push_back({fmt::format("{}, {}", scene, strategies[index]),
                                      {{"subfiles", figure("subfiles"), Unit::count},
                                       {"largest", figure("largest"), Unit::bytes},
                                       {"of target", figure("largest") / run.first("target"), Unit::ratio},
                                       {"spread", 100 * figure("spread"), Unit::percent},
                                       {"moved", figure("moved"), Unit::bytes},
                                       {"of all", 100 * figure("moved") / figure("total"), Unit::percent},
                                       {"planning", figure("seconds"), Unit::seconds}}});
            }
        }
    }
    return tables;
}

} // namespace h5bat::bench
