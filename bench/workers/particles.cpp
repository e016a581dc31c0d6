#include "bench/workers/particles.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>
#include <random>
#include <stdexcept>

namespace h5bat::bench {
namespace {

using Point = std::array<double, 3>;
using Random = std::mt19937_64;

double unit_draw(Random& random) {
    return static_cast<double>(random() >> 11) * 0x1p-53;
}

struct Slab {
    double left = 0;
    double width = 1;

    Point draw(Random& random) const {
        return {left + width * unit_draw(random), unit_draw(random), unit_draw(random)};
    }
    [[nodiscard]] bool holds(const Point& p) const {
        return p[0] >= left && p[0] < left + width && std::min(p[1], p[2]) >= 0 && std::max(p[1], p[2]) < 1;
    }
};

void gather_into_clumps(std::vector<Point>& points, const Slab& slab, Random& random) {
    struct Clump {
        Point centre;
        double width;
    };
    std::array<Clump, 32> clumps{};
    for (Clump& clump : clumps) clump = {slab.draw(random), 0.002 * std::pow(25.0, unit_draw(random))};

    std::normal_distribution<double> normal;
    for (Point& point : points) {
        if (unit_draw(random) < 0.1) continue;
        const Clump& clump = clumps[random() % clumps.size()];
        do {
            point = clump.centre;
            for (double& coordinate : point) coordinate += clump.width * normal(random);
        } while (!slab.holds(point));
    }
}

std::vector<Point> in_cell_order(const std::vector<Point>& points) {
    constexpr std::size_t side = 64;
    const auto cell_of = [](const Point& point) {
        std::size_t cell = 0;
        for (const double coordinate : point)
            cell = cell * side + std::min(side - 1, static_cast<std::size_t>(coordinate * side));
        return cell;
    };
    std::vector<std::size_t> next(side * side * side);
    for (const Point& point : points) ++next[cell_of(point)];
    std::exclusive_scan(next.begin(), next.end(), next.begin(), std::size_t{0});
    std::vector<Point> sorted(points.size());
    for (const Point& point : points) sorted[next[cell_of(point)]++] = point;
    return sorted;
}

template <class ValueOfRow>
void fill(Column& column, std::size_t count, ValueOfRow value_of) {
    column.resize(count);
    const auto store = [&]<class T>(T) {
        for (std::size_t row = 0; row < count; ++row) {
            const auto value = static_cast<T>(value_of(row));
            std::memcpy(&column.bytes[row * sizeof value], &value, sizeof value);
        }
    };
    switch (column.scalar) {
    case Scalar::float32: return store(float{});
    case Scalar::float64: return store(double{});
    case Scalar::int32: return store(std::int32_t{});
    }
}

// The points are freed before the attributes exist, so making a cloud never sets the peak of memory.
void fill_positions(Columns& columns, const Cloud& cloud, Random& random) {
    const Slab slab{static_cast<double>(cloud.rank) / cloud.ranks, 1.0 / cloud.ranks};
    std::vector<Point> points(cloud.count);
    for (Point& point : points) point = slab.draw(random);
    if (cloud.clustered) gather_into_clumps(points, slab, random);
    if (cloud.coherent) points = in_cell_order(points);
    for (std::size_t axis = 0; axis < 3; ++axis)
        fill(columns[axis], cloud.count, [&](std::size_t row) { return points[row][axis]; });
}

double temperature_at(const Columns& columns, std::size_t row) {
    double squared_radius = 0;
    for (std::size_t axis = 0; axis < 3; ++axis) {
        const double offset = columns[axis].get<float>(row) - 0.5;
        squared_radius += offset * offset;
    }
    return 300 + 700 * std::exp(-4 * squared_radius);
}

std::uint64_t scramble(std::uint64_t value) {
    value = (value ^ (value >> 31)) * 0x9e3779b97f4a7c15U;
    return value ^ (value >> 29);
}

std::uint64_t hash_of_row(const Columns& columns, std::size_t row, std::uint64_t hash) {
    for (const Column& column : columns)
        hash =
            scramble(hash + 1 +
                     (column.width() == 8 ? column.get<std::uint64_t>(row) : column.get<std::uint32_t>(row)));
    return hash;
}

/// A Feistel network permutes the numbers below a power of 4. Repeating it until the result is a row permutes
/// those.
std::size_t id_at(const Cloud& cloud, std::size_t row) {
    const std::size_t rows = cloud.count * cloud.ranks;
    const auto half = (std::bit_width(rows) + 1) / 2;
    const std::size_t mask = (std::size_t{1} << half) - 1;
    while (cloud.shuffled_ids) {
        for (std::size_t round = 0; round < 4; ++round)
            row = (row & mask) << half | ((row >> half ^ scramble((row & mask) * 4 + round)) & mask);
        if (row < rows) break;
    }
    return row;
}

} // namespace

Columns record_columns(const std::string& record) {
    Columns columns;
    if (record == "h5part") {
        for (const char* name : {"x", "y", "z", "px", "py", "pz"}) columns.push_back({name, Scalar::float64});
        columns.push_back({"id", Scalar::int32});
    } else if (record == "paper") {
        for (const char* name : {"x", "y", "z"}) columns.push_back({name, Scalar::float32});
        columns.push_back({"temperature", Scalar::float64});
        for (int i = 1; i < 14; ++i) columns.push_back({"noise" + std::to_string(i), Scalar::float64});
    } else {
        throw std::invalid_argument("unknown record '" + record + "': use paper or h5part");
    }
    return columns;
}

Columns make_particles(const Cloud& cloud) {
    Random random(static_cast<std::uint64_t>(cloud.rank) + 1);
    Columns columns = record_columns(cloud.record);
    fill_positions(columns, cloud, random);
    for (std::size_t i = 3; i < columns.size(); ++i) {
        Column& column = columns[i];
        if (column.name == "temperature")
            fill(column, cloud.count, [&](std::size_t row) { return temperature_at(columns, row); });
        else if (column.name == "id")
            fill(column, cloud.count,
                 [&](std::size_t row) { return id_at(cloud, cloud.rank * cloud.count + row); });
        else
            fill(column, cloud.count, [&](std::size_t) { return unit_draw(random); });
    }
    return columns;
}

std::uint64_t digest_of_set(const Columns& columns) {
    const std::size_t rows = columns.front().rows();
    std::uint64_t digest = 0;
    for (std::size_t row = 0; row < rows; ++row) digest += hash_of_row(columns, row, 0);
    return digest;
}

std::uint64_t digest_of_sequence(const Columns& columns, std::uint64_t first_row) {
    const std::size_t rows = columns.front().rows();
    std::uint64_t digest = 0;
    for (std::size_t row = 0; row < rows; ++row)
        digest += hash_of_row(columns, row, scramble(first_row + row));
    return digest;
}

} // namespace h5bat::bench
