#include "bench/workers/halos.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <random>

namespace h5bat::bench {
namespace {

constexpr std::size_t halo_count = 2000;
constexpr double share_in_halos = 0.8;

/// The position, and then the velocity.
using Body = std::array<double, 6>;

std::vector<Body> draw_bodies(std::size_t count) {
    std::mt19937_64 random(1); // NOLINT(cert-msc51-cpp)
    std::uniform_real_distribution<double> unit;
    std::normal_distribution<double> normal;
    std::vector<double> masses(halo_count);
    std::vector<std::array<double, 3>> centres(halo_count);
    for (std::size_t halo = 0; halo < halo_count; ++halo) {
        masses[halo] = std::min(1 / (1 - unit(random)), 2000.0);
        for (double& coordinate : centres[halo]) coordinate = unit(random);
    }
    std::discrete_distribution<std::size_t> by_mass(masses.begin(), masses.end());
    std::vector<Body> bodies(count);
    for (Body& body : bodies) {
        const std::size_t halo = by_mass(random);
        const bool is_bound = unit(random) < share_in_halos;
        const double size = is_bound ? std::cbrt(masses[halo]) : 1;
        const double radius = 1.5e-3 * size * unit(random);
        for (std::size_t axis = 0; axis < 3; ++axis) {
            const double place = is_bound ? centres[halo][axis] + radius * normal(random) : unit(random);
            body[axis] = place - std::floor(place);
        }
        for (std::size_t axis = 0; axis < 3; ++axis) {
            const double flow = 300 * std::sin(2 * std::numbers::pi * body[(axis + 1) % 3]) +
                                150 * std::cos(6 * std::numbers::pi * body[(axis + 2) % 3]);
            body[3 + axis] = flow + (3 + 2 * size) * normal(random);
        }
    }
    return bodies;
}

} // namespace

Columns make_halos(std::size_t count, Scalar floats, bool coherent) {
    std::vector<Body> bodies = draw_bodies(count);
    const auto cell_of = [](const Body& body) {
        return (static_cast<int>(body[0] * 64) * 64 + static_cast<int>(body[1] * 64)) * 64 +
               static_cast<int>(body[2] * 64);
    };
    if (coherent) std::ranges::stable_sort(bodies, {}, cell_of);
    Columns columns = record_columns("h5part");
    for (std::size_t at = 0; at < columns.size(); ++at) {
        Column& column = columns[at];
        if (column.scalar != Scalar::int32) column.scalar = floats;
        column.resize(count);
        for (std::size_t row = 0; row < count; ++row) {
            const auto put = [&](auto value) {
                std::memcpy(&column.bytes[row * sizeof value], &value, sizeof value);
            };
            if (column.scalar == Scalar::int32) put(static_cast<std::int32_t>(row));
            if (column.scalar == Scalar::float32) put(static_cast<float>(bodies[row][at]));
            if (column.scalar == Scalar::float64) put(bodies[row][at]);
        }
    }
    return columns;
}

} // namespace h5bat::bench
