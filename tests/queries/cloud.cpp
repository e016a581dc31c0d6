#include "tests/queries/cloud.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <fstream>
#include <numeric>
#include <random>

namespace h5bat::test {

Particles make_cloud(Spread spread, std::size_t count, bool sorted) {
    std::mt19937_64 random(count); // NOLINT(cert-msc51-cpp)
    const auto uniform = [&] { return static_cast<double>(random() >> 11) * 0x1p-53; };
    const auto bell = [&] { return uniform() + uniform() + uniform() - 1.5; };
    std::vector<std::array<double, 3>> positions(count);
    for (auto& position : positions) {
        const auto halo = static_cast<double>(random() % 7);
        for (std::size_t axis = 0; axis < 3; ++axis) {
            const double centre =
                0.15 + std::fmod((halo + 1) * (0.37 + 0.21 * static_cast<double>(axis)), 0.7);
            position[axis] =
                spread == Spread::uniform || halo == 0 ? uniform() : centre + bell() * 0.1 / (halo * halo);
        }
        if (spread != Spread::degenerate) continue;
        constexpr double odd[] = {NAN, HUGE_VAL, -HUGE_VAL, 1e300, -1e300};
        position = {std::floor(uniform() * 4) / 4, halo < 4 ? 0.5 : uniform(), 0.25};
        if (random() % 200 == 0) position[random() % 3] = odd[random() % 5];
    }
    if (sorted) std::sort(positions.begin(), positions.end());
    Particles cloud;
    for (std::size_t row = 0; row < count; ++row) {
        const auto [x, y, z] = positions[row];
        cloud["x"].push_back(x);
        cloud["y"].push_back(y);
        cloud["z"].push_back(z);
        cloud["density"].push_back(std::exp(40 * (x - y)));
        cloud["px"].push_back(row % 97 == 0 ? NAN : row % 501 == 0 ? INFINITY : bell());
        cloud["kind"].push_back(y < 0.5 ? 0 : static_cast<double>(random() % 5));
        cloud["id"].push_back(static_cast<double>(row));
    }
    return cloud;
}

void write_cloud(const std::string& path, const Particles& cloud, const std::string& options) {
    Handle file = create_file(path, bat_access(options));
    write_step(file, "Step#0", cloud);
    file.close();
    barrier();
    REQUIRE(!subfiles_of(path).empty());
}

Ids sorted(Ids ids) {
    std::sort(ids.begin(), ids.end());
    return ids;
}

Ids brute_force(const Particles& cloud, const std::function<bool(std::size_t)>& holds) {
    Ids ids;
    for (std::size_t row = 0, rows = cloud.at("id").size(); row < rows; ++row) {
        if (holds(row)) ids.push_back(static_cast<std::int64_t>(row));
    }
    return ids;
}

bool is_inside(const Particles& cloud, std::size_t row, const Corners& box) {
    auto column = cloud.rbegin(); // z, y, x: the last three names
    for (std::size_t axis = 3; axis-- > 0; ++column) {
        if (!(column->second[row] >= box[axis] && column->second[row] < box[axis + 3])) return false;
    }
    return true;
}

std::string exactly(double number) {
    char text[32];
    return {text, static_cast<std::size_t>(std::snprintf(text, sizeof text, "%.17g", number))};
}

std::string exactly(const Corners& box) {
    std::string text = "box=";
    for (const double corner : box) text += exactly(corner) + ",";
    text.pop_back();
    return text;
}

Ids ids_of(const Particles& columns) {
    return {columns.at("id").begin(), columns.at("id").end()};
}

bool rows_match(const Particles& columns, const Particles& cloud) {
    const Ids ids = ids_of(columns);
    return std::all_of(cloud.begin(), cloud.end(), [&](const auto& column) {
        const std::vector<double>& values = columns.at(column.first);
        std::size_t same = 0;
        for (std::size_t at = 0; at < ids.size() && values.size() == ids.size(); ++at) {
            same += std::bit_cast<std::uint64_t>(values[at]) ==
                            std::bit_cast<std::uint64_t>(column.second.at(ids[at]))
                        ? 1
                        : 0;
        }
        return same == values.size() && same == ids.size();
    });
}

Particles through_options(const std::string& path, const std::string& view) {
    return read_step(open_file(path, bat_access(view, Opener::this_process)), "Step#0");
}

Particles through_path(hid_t file, const std::string& view) {
    return read_step(file, "/_bat/Step#0/select/" + view);
}

Query open_query(hid_t file, const std::string& view, const Particles& cloud) {
    Query query(h5bat_query_open(file, "Step#0", view.c_str()), h5bat_query_close);
    if (!query) throw std::runtime_error(h5bat_last_error());
    for (const auto& column : cloud)
        ok(h5bat_query_add_column(query.get(), column.first.c_str(), H5T_NATIVE_DOUBLE));
    if (!cloud.empty()) ok(h5bat_query_add_rows(query.get()));
    return query;
}

void add_batch(const h5bat_batch& batch, const Particles& cloud, Particles& columns) {
    const void* const* next = batch.columns;
    for (const auto& column : cloud) {
        const auto* values = static_cast<const double*>(*next++);
        columns[column.first].insert(columns[column.first].end(), values, values + batch.count);
        if (column.first == "id") REQUIRE(std::equal(values, values + batch.count, batch.rows));
    }
}

Particles drain(h5bat_query* query, const Particles& cloud) {
    Particles columns;
    for (const auto& column : cloud) columns[column.first];
    for (h5bat_batch batch; ok(h5bat_query_next(query, &batch)) != 0;) add_batch(batch, cloud, columns);
    return columns;
}

Particles through_api(hid_t file, const std::string& view, const Particles& cloud) {
    return drain(open_query(file, view, cloud).get(), cloud);
}

std::vector<double> read_field(hid_t file, const std::string& dataset, const char* field, hsize_t width) {
    const Handle table = open_dataset(file, "/_bat/Step#0/" + dataset);
    const Handle type(H5Tcreate(H5T_COMPOUND, width * sizeof(double)));
    ok(H5Tinsert(
        type, field, 0,
        Handle(width == 1 ? H5Tcopy(H5T_NATIVE_DOUBLE) : H5Tarray_create2(H5T_NATIVE_DOUBLE, 1, &width))));
    std::vector<double> values(width * ok(H5Sget_simple_extent_npoints(Handle(H5Dget_space(table)))));
    ok(H5Dread(table, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
    return values;
}

std::size_t mapped_subfiles(const std::string& path) {
    std::ifstream maps("/proc/self/maps");
    std::size_t count = 0;
    for (std::string line; std::getline(maps, line);)
        count += line.find(path) != std::string::npos && line.ends_with(".bat") ? 1 : 0;
    return count;
}

std::uint64_t sum_over_ranks(std::uint64_t value) {
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD);
#endif
    return value;
}

} // namespace h5bat::test
