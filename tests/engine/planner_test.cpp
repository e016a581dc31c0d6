#include "aggregation/plan/cuts.hpp"
#include "aggregation/plan/planner.hpp"
#include "layout/base/random.hpp"
#include "layout/tree/split_tree.hpp"
#include "layout/tree/summary.hpp"
#include "tests/harness/catch.hpp"

#include <cmath>

using namespace h5bat;

namespace {

/// Ranks that tile a cube, `side` along each axis.
template <class Load>
std::vector<RankLoad> cube_of_ranks(int side, Load load) {
    std::vector<RankLoad> loads;
    for (int rank = 0; rank < side * side * side; ++rank) {
        const std::array<int, 3> cell{rank % side, rank / side % side, rank / side / side};
        RankLoad& added = loads.emplace_back(RankLoad{static_cast<u64>(load(rank)), {}});
        for (size_t axis = 0; axis < 3; ++axis) {
            added.bounds.include(axis, cell[axis] + 0.001 * (rank % 7));
            added.bounds.include(axis, cell[axis] + 0.99);
        }
    }
    return loads;
}

PlanOptions options_for(Strategy strategy, u64 target) {
    PlanOptions options;
    options.strategy = strategy;
    options.target_size = target;
    return options;
}

} // namespace

TEST_CASE("Every strategy gives each loaded rank one group, under a well-formed tree") {
    const Strategy strategy =
        GENERATE(Strategy::adaptive, Strategy::ranks, Strategy::grid, Strategy::particles);
    Random random(7);
    for (int trial = 0; trial < 60; ++trial) {
        std::vector<RankLoad> loads = cube_of_ranks(
            1 + trial % 6, [&](int) { return random.below(3) == 0 ? 0 : u64{1} << random.below(18); });
        for (RankLoad& load : loads)
            load.bounds = trial % 5 == 0 ? Box{} : trial % 5 == 1 ? loads[0].bounds : load.bounds;
        PlanOptions options = options_for(strategy, 500 + random.below(50'000));
        options.best_axis = trial % 2 == 0;
        const Plan plan = plan_aggregation(loads, 1, options);
        REQUIRE(SplitTree(plan.shape, std::vector<u64>(plan.leaves(), 1)).leaves() == plan.leaves());

        std::vector<u64> pooled(plan.groups.size());
        for (size_t rank = 0; rank < loads.size(); ++rank) {
            REQUIRE((plan.group_of_rank[rank] == Plan::no_group) == (loads[rank].particles == 0));
            if (loads[rank].particles != 0) pooled.at(plan.group_of_rank[rank]) += loads[rank].particles;
        }
        u32 leaves = 0;
        for (size_t index = 0; index < pooled.size(); ++index) {
            const RankGroup& group = plan.groups[index];
            REQUIRE(group.particles == pooled[index]);
            REQUIRE(plan.group_of_rank[group.leader] == index);
            REQUIRE(group.first_leaf == std::exchange(leaves, leaves + group.pieces));
            const bool cuts = strategy == Strategy::adaptive || strategy == Strategy::particles;
            if (cuts) REQUIRE(2 * group.particles <= 3 * options.target_size * group.pieces);
        }
        REQUIRE(leaves == plan.leaves());
    }
}

TEST_CASE("A tiny target gives a few thousand subfiles at most, until those are worth their records") {
    const auto leaves_for = [](u64 particles) {
        const std::vector<RankLoad> loads{{particles, {}}};
        return plan_aggregation(loads, 32, options_for(Strategy::adaptive, 1024)).leaves();
    };
    CHECK(leaves_for(32 * 100) == 100);
    CHECK(leaves_for(16 * mib / 32) == 2048);
    CHECK(leaves_for(gib / 32) == gib / (64 * kib));
}

TEST_CASE("Groups of evenly loaded ranks are compact blocks") {
    const Strategy strategy = GENERATE(Strategy::ranks, Strategy::grid);
    const std::vector<RankLoad> loads = cube_of_ranks(8, [](int) { return 100; });
    const Plan plan = plan_aggregation(loads, 10, options_for(strategy, 8000));
    REQUIRE(plan.leaves() == 64);
    std::vector<Box> bounds(64);
    for (size_t rank = 0; rank < loads.size(); ++rank)
        bounds[plan.group_of_rank[rank]].include(loads[rank].bounds);
    for (const Box& box : bounds) CHECK(box.half_extent(box.longest_axis()) < 1);
}

TEST_CASE("A partition factor sets the grid's cells") {
    PlanOptions options = options_for(Strategy::grid, 1);
    options.partition_factor = {4, 2, 1};
    CHECK(plan_aggregation(cube_of_ranks(8, [](int) { return 5; }), 1, options).leaves() == 2 * 4 * 8);
}

TEST_CASE("A leaf is left overfull only to avoid a bad split, and only within the factor") {
    const auto leaves = [](u64 heavy, u64 light, double factor, double cost) {
        PlanOptions options = options_for(Strategy::ranks, 100);
        options.overfull_factor = factor;
        options.overfull_cost = cost;
        return plan_aggregation(
                   cube_of_ranks(2, [&](int rank) { return rank == 0   ? heavy
                                                           : rank == 1 ? light
                                                                       : 0; }), 1,
                   options)
            .leaves();
    };
    CHECK(leaves(100, 20, 1.5, 4) == 1);
    CHECK(leaves(70, 50, 1.5, 4) == 2);
    CHECK(leaves(100, 20, 1.1, 4) == 2);
    CHECK(leaves(100, 20, 1.5, 6) == 2);
}

TEST_CASE("Trying every axis finds a balance that the longest one lacks") {
    // Two heavy ranks side by side along y, and two light ones far away along x.
    std::vector<RankLoad> loads = cube_of_ranks(2, [](int rank) {
        return rank > 3 ? 0 : rank % 2 == 0 ? 90 : 10;
    });
    for (const int rank : {1, 3}) loads[rank].bounds.low[0] = loads[rank].bounds.high[0] = 50;
    PlanOptions options = options_for(Strategy::ranks, 100);
    CHECK(plan_aggregation(loads, 1, options).leaves() == 3);
    options.best_axis = true;
    CHECK(plan_aggregation(loads, 1, options).leaves() == 2);
}

TEST_CASE("Counts past 32 bits are planned, and no subfile outgrows its slots") {
    const Plan plan = plan_aggregation(cube_of_ranks(2, [](int) { return u64{5} << 32; }), 100,
                                       options_for(Strategy::ranks, u64{1} << 50));
    for (const RankGroup& group : plan.groups) CHECK(group.particles / group.pieces < u64{1} << 31);
    CHECK(plan.groups.size() == 8);
}

TEST_CASE("Aggregators are spread evenly, and keep their own particles where they can") {
    CHECK(assign_aggregators(std::vector{3, 1, 0, 2}, 4) == std::vector{3, 1, 0, 2});
    CHECK(assign_aggregators(std::vector{1, 2, 3, 0}, 16) == std::vector{1, 4, 8, 12});
    Random random(8);
    for (int trial = 0; trial < 200; ++trial) {
        const int ranks = 1 + static_cast<int>(random.below(20));
        std::vector<int> sources(random.below(60));
        for (int& source : sources) source = static_cast<int>(random.below(1 + random.below(ranks)));
        std::vector<u64> taken(ranks);
        for (const int aggregator : assign_aggregators(sources, ranks)) ++taken.at(aggregator);
        REQUIRE(*std::max_element(taken.begin(), taken.end()) == ceil_div(sources.size(), ranks));
    }
}

TEST_CASE("The automatic target grows with the job, within the memory") {
    CHECK(automatic_target_size(8 * 100 * mib, 8, 64 * gib) == 125 * mib);
    CHECK(automatic_target_size(8192 * (4 * mib), 8192, 64 * gib) >= 16 * (4 * mib));
    CHECK(automatic_target_size(8 * 100 * mib, 8, 200 * mib) == 50 * mib);
    CHECK(automatic_target_size(8192 * (100 * mib), 8192, 64 * gib) == 256 * mib);
    CHECK(automatic_target_size(8192 * gib, 8192, 64 * gib) == 1280 * mib);
    CHECK(automatic_target_size(8 * (10 * gib), 8, 64 * gib) == 2 * gib);
    CHECK(automatic_target_size(1000, 8, gib) == 4 * mib);
}

TEST_CASE("Whatever the strategy, no subfile is planned that its aggregator could not afford") {
    const Strategy strategy =
        GENERATE(Strategy::adaptive, Strategy::ranks, Strategy::grid, Strategy::particles);
    std::vector<RankLoad> loads(27);
    for (size_t rank = 0; rank < loads.size(); ++rank) {
        loads[rank].particles = rank * rank * 1000;
        for (size_t axis = 0; axis < max_axes; ++axis)
            loads[rank].bounds.include(axis, static_cast<double>(rank));
    }
    const Plan plan = plan_aggregation(loads, 52, {.strategy = strategy, .target_size = gib}, 40 * mib);
    for (const RankGroup& group : plan.groups) CHECK(group.particles / group.pieces * 100 <= 10 * mib);
}

TEST_CASE("Short bins lie just below their edges, at any scale and distance from zero") {
    const double centre = GENERATE(0.0, -3.0, 1e15, 1e-300);
    const double width = GENERATE(1e-9, 100.0, 1e200);
    Bins bins;
    for (int edge = -15; edge < 15; ++edge) {
        if (const double at = centre + width * edge; bins.edges.empty() || at > bins.edges.back())
            bins.edges.push_back(at);
    }
    const Bins shorter = deserialise<ShortBins>(serialise(ShortBins(bins))).bins();
    REQUIRE(shorter.edges.size() == bins.edges.size());
    for (size_t edge = 0; edge < bins.edges.size(); ++edge) {
        CHECK(shorter.edges[edge] <= bins.edges[edge]);
        CHECK(bins.edges[edge] - shorter.edges[edge] <= width / 1000);
    }
}

TEST_CASE("Cuts along one axis keep the order of positions, then of rows, and put NaN last") {
    const u32 pieces = GENERATE(2U, 5U, 16U);
    std::vector<double> positions(1000);
    std::vector<CutPoint> samples;
    for (u64 row = 0; row < positions.size(); ++row) {
        positions[row] = row < 800      ? std::floor(static_cast<double>(row) / 300)
                         : row % 2 == 0 ? NAN
                                        : infinity;
        samples.push_back({{row < 800 ? positions[row] : infinity, 0, 0}, 7 + row, 1});
    }
    std::vector<u64> found(positions.size());
    std::vector<u64> rows;
    rows.reserve(samples.size());
    for (const CutPoint& sample : samples) rows.push_back(sample.row);
    std::vector<u16> order(rows.size());
    auto next = order.begin();
    Cuts(samples, pieces)
        .sort({{positions.data(), nullptr, nullptr}, rows}, order, [&](u32 piece, size_t count) {
            for (; count != 0; --count) found[*next++] = piece;
        });
    CHECK(std::ranges::is_sorted(found));
    for (u64 piece = 0; piece < pieces; ++piece)
        CHECK(std::abs(std::ranges::count(found, piece) - 1000 / i64{pieces}) <= 1);
}

TEST_CASE("Cuts divide even particles on one point into equal pieces") {
    const u32 pieces = GENERATE(2U, 7U, 30U);
    const double spread = GENERATE(0.0, 1.0);
    Random random(pieces);
    std::vector<CutPoint> particles(100'000);
    std::vector<CutPoint> samples;
    samples.reserve(pieces * samples_per_piece);
    for (u64 row = 0; row < particles.size(); ++row) {
        particles[row] = {{spread * std::exp(static_cast<double>(random.below(1000)) / 50),
                           spread * static_cast<double>(random.below(3)), 0},
                          row,
                          1};
    }
    for (u64 part = 0; part < pieces * samples_per_piece; ++part)
        samples.push_back(particles[jittered(random, part, pieces * samples_per_piece, particles.size())]);
    const Cuts cuts(samples, pieces);
    std::vector<double> sizes(pieces);
    for (const CutPoint& particle : particles) ++sizes.at(cuts.piece_of(particle.position, particle.row));
    for (const double size : sizes) CHECK(std::abs(size * pieces / 100'000 - 1) < 0.25);
}
