/// Interval arithmetic must hold every value that the arithmetic itself gives, or queries would lose
/// particles.

#include "layout/base/random.hpp"
#include "layout/query/formula.hpp"
#include "tests/harness/catch.hpp"

#include <cmath>

namespace h5bat {
namespace {

double awkward_number(Random& random) {
    constexpr std::array<double, 14> sizes{0, 5e-324, 1e-200, 0.25,   0.5,   1,       1.5,
                                           2, 3,      709.9,  0x1p53, 1e200, 1.7e308, infinity};
    const double size = sizes[random.below(sizes.size())];
    const double near =
        random.below(4) == 0 ? std::nextafter(size, random.below(2) == 0 ? 0 : infinity) : size;
    return random.below(16) == 0 ? NAN : random.below(2) == 0 ? near : -near;
}

TEST_CASE("The extent of every operation holds its values, with NaN, infinities and both zeros") {
    StoredColumn column{.batch = "written"};
    column.spec.components = {{"", Scalar::float64, false, 0}, {"", Scalar::float64, false, 8}};
    const Formula a(Input{&column, 0});
    const Formula b(Input{&column, 1});
    Random random(1);
    for (auto code = static_cast<u8>(Operation::negate); code <= static_cast<u8>(Operation::equal); ++code) {
        const auto operation = static_cast<Operation>(code);
        const Formula formula = operation < Operation::add ? Formula(operation, a, Cycle{2, 0.5, -0.25})
                                                           : Formula(operation, a, b);
        for (int trial = 0; trial < 1500; ++trial) {
            std::array<std::array<double, 3>, 2> numbers{};
            std::array<Extent, 2> extents;
            for (size_t side = 0; side < 2; ++side) {
                for (double& number : numbers[side]) {
                    number = &number != numbers[side].data() && random.below(3) == 0 ? numbers[side][0]
                                                                                     : awkward_number(random);
                    extents[side] = {std::min(extents[side].low, number),
                                     std::max(extents[side].high, number),
                                     extents[side].may_be_nan || std::isnan(number)};
                }
            }
            const Extent extent = formula.extent(extents);
            for (size_t pair = 0; pair < 9; ++pair) {
                const std::array row{numbers[0][pair / 3], numbers[1][pair % 3]};
                const auto* bytes = reinterpret_cast<const std::byte*>(row.data());
                const std::array values{ComponentValues{&column.spec.components[0], bytes, sizeof row},
                                        ComponentValues{&column.spec.components[1], bytes, sizeof row}};
                double result = 0;
                formula.evaluate(values, {&result, 1});
                if (std::isnan(result) ? extent.may_be_nan : extent.holds(result)) continue;
                FAIL(fmt::format("operation {} of {} and {} gives {}, outside [{}, {}]", code, row[0], row[1],
                                 result, extent.low, extent.high));
            }
        }
    }
}

TEST_CASE("A node's extent holds every value that has its levels") {
    Random random(2);
    for (int trial = 0; trial < 3000; ++trial) {
        const auto [low, high] = std::minmax({awkward_number(random), awkward_number(random)});
        const Summary treelet{low, high, 1};
        const double step = static_cast<double>(random.below(257)) / 256;
        double value = low * (1 - step) + high * step; // where two levels meet
        for (u64 moves = random.below(4); moves > 0; --moves)
            value = std::nextafter(value, trial % 2 == 0 ? low : high);
        if (!(value >= low && value <= high)) continue;
        const u8 level = Levels(treelet).of(value);
        REQUIRE(Extent::of({level, level, 1}, treelet, {}).holds(value));
    }
}

} // namespace
} // namespace h5bat
