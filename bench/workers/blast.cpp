#include "bench/workers/blast.hpp"

#include <array>
#include <cmath>
#include <random>

namespace h5bat::bench {

Columns make_blast(std::size_t count) {
    constexpr double shock = 0.25;
    const auto side = static_cast<std::size_t>(std::lround(std::cbrt(static_cast<double>(count))));
    const double spacing = 1 / static_cast<double>(side);
    Columns columns;
    for (const char* name :
         {"x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az", "mass", "h", "density", "energy", "pressure"}) {
        columns.push_back({name, Scalar::float64, {}});
    }
    columns.push_back({"id", Scalar::int32, {}});
    for (Column& column : columns) column.resize(side * side * side);

    std::mt19937_64 random(1);
    std::uniform_real_distribution<double> jitter(-1, 1);
    const auto noisy = [&](double value) { return value * (1 + 0.01 * jitter(random)); };
    for (std::size_t row = 0; row < side * side * side; ++row) {
        std::array<double, 3> offset{};
        for (std::size_t axis = 0, rest = row; axis < 3; ++axis, rest /= side) {
            offset[axis] = (static_cast<double>(rest % side) + 0.5 + 0.4 * jitter(random)) * spacing - 0.5;
        }
        const double start = std::hypot(offset[0], offset[1], offset[2]);
        const bool shocked = start < shock;
        // Gas that is compressed fourfold, to a density of 4 r^9, keeps its mass if it moves to here.
        const double depth = shocked ? std::pow(start / shock, 0.25) : 1;
        const double density = shocked ? noisy(4 * std::pow(depth, 9)) : 1;
        const double pressure = shocked ? noisy(0.3 + 0.7 * std::pow(depth, 9)) : 1e-6;
        std::array<double, 14> values{};
        for (std::size_t axis = 0; axis < 3; ++axis) {
            const double direction = offset[axis] / start;
            values[axis] = 0.5 + direction * (shocked ? depth * shock : start);
            values[3 + axis] = shocked ? noisy(direction * 0.87 * depth) : 0;
            values[6 + axis] = shocked ? noisy(-direction * 6.3 / depth) : 0;
        }
        values[9] = spacing * spacing * spacing;
        values[10] = 1.2 * spacing / std::cbrt(density);
        values[11] = density;
        values[12] = 1.5 * pressure / density;
        values[13] = pressure;
        for (std::size_t index = 0; index < values.size(); ++index)
            std::memcpy(&columns[index].bytes[8 * row], &values[index], 8);
        const auto id = static_cast<std::int32_t>(row);
        std::memcpy(&columns.back().bytes[4 * row], &id, 4);
    }
    return columns;
}

} // namespace h5bat::bench
