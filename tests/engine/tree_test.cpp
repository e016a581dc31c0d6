#include "layout/build/column_pass.hpp"
#include "layout/query/query.hpp"
#include "layout/tree/tiers.hpp"
#include "tests/engine/targets.hpp"

#include <numeric>

using namespace h5bat;

namespace {

const Component a_double{};

double uniform(Random& random) {
    return static_cast<double>(random.next() >> 11) * 0x1p-53;
}

struct Cloud {
    std::array<std::vector<double>, 3> axes;

    template <class Draw>
    Cloud(size_t count, Draw draw) {
        Random random(count);
        for (size_t particle = 0; particle < count; ++particle) {
            for (std::vector<double>& axis : axes) axis.push_back(draw(random, particle));
        }
    }

    Arrangement arrange(u64 seed = 1, unsigned threads = 1) const {
        std::vector<ComponentValues> values;
        values.reserve(axes.size());
        for (const std::vector<double>& axis : axes)
            values.push_back({&a_double, reinterpret_cast<const std::byte*>(axis.data()), 8});
        return arrange_spatially(values, axes[0].size(), seed, Workers(threads));
    }
};

std::vector<u32> arrivals_of(const Arrangement& arrangement) {
    return {arrangement.arrivals.begin(), arrangement.arrivals.end()};
}

/// The median, over the leaf nodes of all treelets, of a node's extent along x.
double typical_leaf_extent(const Cloud& cloud, const Arrangement& arrangement) {
    std::vector<double> extents;
    for (size_t leaf = 0; leaf < arrangement.tiers.shallow().leaves(); ++leaf) {
        const Treelet treelet = arrangement.tiers.treelet(leaf);
        for (u32 node = treelet.nodes() / 2; node < treelet.nodes(); ++node) {
            Box box;
            arrangement.tiers.for_each_part(leaf, treelet.own(node), [&](size_t, Run slots) {
                for (u64 slot = slots.first; slot < slots.end(); ++slot)
                    box.include(0, cloud.axes[0][arrangement.arrivals[slot]]);
            });
            extents.push_back(2 * box.half_extent(0));
        }
    }
    std::sort(extents.begin(), extents.end());
    return extents[extents.size() / 2];
}

} // namespace

TEST_CASE("Every particle gets exactly one slot, whatever its position") {
    const auto odd = [](Random& random, size_t) {
        constexpr double values[] = {NAN, infinity, -infinity, 0, -0.0, 1e308, -1e308, 5e-324, 1};
        return values[random.below(std::size(values))];
    };
    const auto exponential = [](Random& random, size_t) {
        return std::ldexp(1.0, static_cast<int>(random.below(2000)) - 1000);
    };
    const auto even = [](Random& random, size_t) { return uniform(random); };
    for (const size_t count : {1, 127, 128, 129, 385, 32768, 32769, 70001}) {
        for (const Cloud& cloud : {Cloud(count, even), Cloud(count, odd), Cloud(count, exponential),
                                   Cloud(count, [](Random&, size_t) { return 2.5; })}) {
            const Arrangement arrangement = cloud.arrange();
            std::vector<bool> seen(count);
            for (const u32 particle : arrangement.arrivals) seen.at(particle) = true;
            REQUIRE(std::find(seen.begin(), seen.end(), false) == seen.end());
            const SplitTree& shallow = arrangement.tiers.shallow();
            REQUIRE(shallow.particles() == count);
            for (size_t leaf = 0; leaf < shallow.leaves(); ++leaf)
                REQUIRE(shallow.leaf(leaf).count <= max_treelet_size);
        }
    }
}

TEST_CASE("The tree is the same on every instruction set and for any number of threads") {
    const Cloud cloud(
        200'003, [](Random& random, size_t particle) { return particle % 999 == 0 ? NAN : uniform(random); });
    const std::vector<u32> expected = arrivals_of(cloud.arrange());
    test::for_each_target([&] { CHECK(arrivals_of(cloud.arrange()) == expected); });
    CHECK(arrivals_of(cloud.arrange(1, 3)) == expected);
}

TEST_CASE("Nodes are small even in a dense halo beside far outliers") {
    // 100,000 particles make nodes of about a ninth of the cloud along each axis.
    const double width = GENERATE(1.0, 1e-9);
    const Cloud cloud(110'000, [&](Random& random, size_t particle) {
        return particle % 11 == 0 ? 1e6 * uniform(random) : width * uniform(random);
    });
    CHECK(typical_leaf_extent(cloud, cloud.arrange()) < 0.3 * width);
}

TEST_CASE("Summaries and tallies agree with brute force on every instruction set") {
    ColumnSpec spec{"key", "v", {}, {50'001}, Bytes(8), {a_double}, {}};
    Random random(5);
    std::vector<double> values(spec.rows());
    for (size_t row = 0; row < values.size(); ++row)
        values[row] =
            1e9 + (row / 700 % 2 == 0 ? uniform(random) : std::floor(static_cast<double>(row) / 3000));
    values[300] = NAN;
    values[40'000] = infinity;
    long double sum = 0;
    long double squares = 0;
    const u64 finite = values.size() - 2;
    for (const double value : values) sum += std::isfinite(value) ? value : 0;
    for (const double value : values)
        squares += std::isfinite(value) ? (value - sum / finite) * (value - sum / finite) : 0;

    test::for_each_target([&] {
        const Arrangement arrangement = arrange_in_order(values.size());
        const IndexedColumn indexed = pass_over({&spec, reinterpret_cast<const std::byte*>(values.data())},
                                                arrangement, values.size(), Workers(), [](Run, ByteView) {});
        const Tally tally = indexed.strata.at(0).at(0);
        CHECK(tally.count == finite);
        CHECK(std::abs(tally.mean - sum / finite) < 1e-5);
        CHECK(std::abs(tally.squares / squares - 1) < 1e-6);

        const ComponentIndex& index = indexed.components.at(0);
        const Tiers& tiers = arrangement.tiers;
        size_t outside = 0;
        for (size_t slot = 0; slot < values.size(); ++slot) {
            const size_t treelet = slot / max_treelet_size;
            const Levels levels(index.shallow.nodes[tiers.shallow().node_of(treelet)]);
            const double value = values[slot];
            for (size_t node = slot % max_treelet_size / node_size + 1; node > 0; node /= 2) {
                const NodeSummary summary = index.unpack_node(
                    indexed.nodes.at(0).data(), (tiers.first_node(treelet) + node - 1) * index.node_width());
                const bool inside = std::isnan(value)
                                        ? (summary.bitmap & nan_bit) != 0
                                        : (summary.bitmap >> index.shallow.bins.of(value) & 1) != 0 &&
                                              levels.of(value) >= summary.low &&
                                              levels.of(value) <= summary.high;
                outside += inside ? 0 : 1;
            }
        }
        CHECK(outside == 0);
    });
}

TEST_CASE("Comparing a node's values agrees with plain C++ on every instruction set") {
    Random random(6);
    test::for_each_target([&] {
        for (size_t count = 0; count <= node_size; ++count) {
            std::vector<double> values(count);
            kernels::Matches expected = 0;
            for (size_t at = 0; at < count; ++at) {
                values[at] = at % 17 == 3 ? NAN : static_cast<double>(random.below(6));
                expected |= kernels::Matches{values[at] >= 2 && values[at] <= 3} << at;
            }
            REQUIRE((kernels::within(values, 2, 3) == expected));
            // These ends would take in 1 and 4 if they were rounded to float.
            const std::vector<float> floats(values.begin(), values.end());
            REQUIRE((kernels::within(floats, 1 + 1e-12, 4 - 1e-12) == expected));
        }
    });
}

TEST_CASE("Over many seeds every particle is equally likely to be sampled", "[many]") {
    const Cloud cloud(1000, [](Random& random, size_t) { return uniform(random); });
    const u64 wanted = GENERATE(30, 300, 950);
    constexpr int seeds = 2000;
    std::vector<int> chosen(1000);
    for (int seed = 0; seed < seeds; ++seed) {
        const Arrangement arrangement = cloud.arrange(seed);
        const Runs slots = sample_slots(arrangement.tiers, seed, wanted);
        REQUIRE(total_count(slots) == wanted);
        for (const Run& run : slots) {
            for (u64 slot = run.first; slot < run.end(); ++slot) ++chosen[arrangement.arrivals[slot]];
        }
    }
    const double share = static_cast<double>(wanted) / 1000;
    const double deviation = std::sqrt(seeds * share * (1 - share));
    const auto [least, most] = std::minmax_element(chosen.begin(), chosen.end());
    CHECK(*least > seeds * share - 5 * deviation);
    CHECK(*most < seeds * share + 5 * deviation);
}

TEST_CASE("A sample of any size lies in a few runs of slots, and little else lies between them") {
    const Cloud cloud(600'000, [](Random& random, size_t) { return uniform(random); });
    const Arrangement arrangement = cloud.arrange();
    REQUIRE(arrangement.tiers.shallow().leaves() >= 16);
    for (const auto& [wanted, most] : {std::pair{600, 800}, {6'000, 7'600}, {60'000, 150'000}}) {
        const Runs slots = sample_slots(arrangement.tiers, 3, wanted);
        CHECK(total_count(slots) == u64(wanted));
        CHECK(slots.back().end() <= u64(most));
    }
}

TEST_CASE("The pieces of the tiers give each seat of each treelet one slot") {
    const Tiers tiers(SplitTree::balanced({1, 32768, 127, 129, 10241, 800, 20000}), GENERATE(false, true));
    std::vector<int> uses(tiers.particles());
    for (size_t treelet = 0; treelet < tiers.shallow().leaves(); ++treelet) {
        u64 seat = 0;
        tiers.for_each_part(treelet, {0, tiers.treelet(treelet).particles()}, [&](size_t, Run slots) {
            const size_t piece = tiers.piece_holding(slots.first);
            CHECK(tiers.treelet_of(piece) == treelet);
            CHECK(tiers.first_seat(piece) == std::exchange(seat, seat + slots.count));
            for (u64 slot = slots.first; slot < slots.end(); ++slot) ++uses.at(slot);
        });
    }
    CHECK(std::ranges::count(uses, 1) == std::ssize(uses));
}

TEST_CASE("A dictionary holds more distinct bitmaps than 16 bits could name") {
    std::vector<NodeSummary> nodes(70'000);
    for (u32 node = 0; node < nodes.size(); ++node) nodes[node] = {1, 2, node * 7919};
    ComponentIndex index;
    const Bytes packed = index.pack_nodes(nodes);
    const TreeletSummaries read{&index, packed.data(), 0};
    size_t wrong = 0;
    for (u32 node = 0; node < nodes.size(); ++node) wrong += read[node].bitmap != node * 7919 ? 1 : 0;
    CHECK(wrong == 0);
}
