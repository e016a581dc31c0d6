// Asks /Step#0 of a file of H5Part records about haloes and tracks through the C API, each from open to
// close.
//
//   native= file=   the same step, written natively and through the connector
//   ask=shapes      spheres and cubes that hold 0.1% of the particles each, and the spheres in a periodic
//   volume ask=track       1,000 random ids, against a native scan, and against native reads of just their
//   rows ask=halo        the same for the ids of 1,000 neighbours cache=cold      drop a file from the page
//   cache before each read of it repeats=
#include "bench/driver/system.hpp"
#include "bench/workers/plain_hdf5.hpp"
#include "bench/workers/worker.hpp"
#include "vol_connector/h5bat.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <random>
#include <span>

namespace h5bat::bench {
namespace {

using Query = std::unique_ptr<h5bat_query, herr_t (*)(h5bat_query*)>;
using Ids = std::vector<std::int32_t>;

constexpr std::size_t block_rows = 32768;
constexpr std::size_t tracked = 1000;

Query open_query(const std::string& path, const std::string& view, const Columns& columns) {
    Query query(h5bat_query_open(open_file(path), "Step#0", view.c_str()), h5bat_query_close);
    if (!query) throw std::runtime_error(h5bat_last_error());
    for (const Column& column : columns)
        checked(h5bat_query_add_column(query.get(), column.name.c_str(), memory_type(column)));
    return query;
}

std::vector<void*> resized(Columns& columns, std::size_t rows) {
    std::vector<void*> arrays;
    for (Column& column : columns) {
        column.resize(rows);
        arrays.push_back(column.bytes.data());
    }
    return arrays;
}

void read_view(const std::string& path, const std::string& view, Columns& found) {
    const Query query = open_query(path, view, found);
    std::uint64_t matches = 0;
    checked(h5bat_query_count(query.get(), &matches));
    std::size_t count = 0;
    checked(h5bat_query_read(query.get(), matches, resized(found, matches).data(), nullptr, &count));
}

void track(const std::string& path, const Ids& ids, Columns& found) {
    const Query query = open_query(path, "", found);
    checked(h5bat_query_set_ids(query.get(), nullptr, H5T_NATIVE_INT32, ids.size(), ids.data()));
    std::vector<std::uint8_t> present(ids.size());
    checked(h5bat_query_read_aligned(query.get(), resized(found, ids.size()).data(), present.data()));
}

/// Calls `take(first, count, rows)` with the matching rows of each block. A small table rejects nearly
/// all other rows at once, so that the baseline is a fast one.
template <class Take>
void scan_ids(hid_t file, const Ids& ids, Take take) {
    std::vector<unsigned char> is_possible(1 << 16);
    for (const std::int32_t id : ids) is_possible[id & 0xffff] = 1;
    Column block{"id", Scalar::int32, {}};
    const Id dataset = open_column(file, block);
    for (std::size_t first = 0, total = row_count(dataset); first < total; first += block_rows) {
        block.resize(std::min(block_rows, total - first));
        read_rows(dataset, first, block);
        std::vector<hsize_t> rows;
        for (std::size_t row = 0, count = block.rows(); row < count; ++row) {
            const auto id = block.get<std::int32_t>(row);
            if (is_possible[id & 0xffff] != 0 && std::ranges::binary_search(ids, id)) rows.push_back(row);
        }
        take(first, block.rows(), rows);
    }
}

void scan_natively(const std::string& path, const Ids& ids, Columns& found) {
    const Id file = open_file(path);
    resized(found, 0);
    Columns block = found;
    std::vector<Id> datasets;
    for (const Column& column : found) datasets.push_back(open_column(file, column));
    scan_ids(file, ids, [&](std::size_t first, std::size_t count, const std::vector<hsize_t>& rows) {
        for (std::size_t index = 0; index < found.size() && !rows.empty(); ++index) {
            Column& column = block[index];
            column.resize(count);
            read_rows(datasets[index], first, column);
            for (const hsize_t row : rows) {
                const std::byte* value = &column.bytes[row * column.width()];
                found[index].bytes.insert(found[index].bytes.end(), value, value + column.width());
            }
        }
    });
}

/// Without HDF5's sieve, which would read 64 KiB for each value.
void pick_natively(const std::string& path, const Ids& ids, Columns& found) {
    const Id access(H5Pcreate(H5P_FILE_ACCESS));
    checked(H5Pset_sieve_buf_size(access, 0));
    const Id file = open_file(path, access);
    std::vector<hsize_t> all;
    scan_ids(file, ids, [&](std::size_t first, std::size_t, const std::vector<hsize_t>& rows) {
        for (const hsize_t row : rows) all.push_back(first + row);
    });
    resized(found, all.size());
    for (Column& column : found) {
        const Id dataset = open_column(file, column);
        const Id space(H5Dget_space(dataset));
        checked(H5Sselect_elements(space, H5S_SELECT_SET, all.size(), all.data()));
        checked(H5Dread(dataset, memory_type(column), row_space(all.size()), space, H5P_DEFAULT,
                        column.bytes.data()));
    }
}

template <class Read>
void measure(const Arguments& arguments, const std::string& name, const std::string& path, Read read) {
    for (const char* suffix : {"", ".bat"}) {
        if (arguments.is("cache", "cold")) evict_from_cache(path + suffix);
    }
    report((name + ".seconds").c_str(), seconds_for(read));
}

/// The ids of the particles that are nearest to one, ascending.
Ids neighbours_of(const Columns& columns, std::size_t centre) {
    std::vector<std::pair<double, std::int32_t>> near(columns.front().rows());
    for (std::size_t row = 0; row < near.size(); ++row) {
        near[row].second = columns.back().get<std::int32_t>(row);
        for (const Column& axis : std::span(columns).first(3))
            near[row].first += std::pow(axis.get<double>(row) - axis.get<double>(centre), 2);
    }
    std::ranges::nth_element(near, near.begin() + tracked);
    Ids ids(tracked);
    std::ranges::transform(std::span(near).first(tracked), ids.begin(), &decltype(near)::value_type::second);
    std::ranges::sort(ids);
    return ids;
}

void ask_for_tracks(const Arguments& arguments) {
    Columns found = record_columns("h5part");
    Columns all = found;
    read_whole(open_file(arguments.text("native")), all);
    const std::size_t rows = all.front().rows();
    found.pop_back();
    std::mt19937_64 random(1); // NOLINT(cert-msc51-cpp)
    for (std::size_t repeat = 0; repeat < arguments.count("repeats"); ++repeat) {
        Ids ids = arguments.is("ask", "halo") ? neighbours_of(all, random() % rows) : Ids{};
        for (const std::size_t each = rows / tracked; ids.size() < tracked;)
            ids.push_back(static_cast<std::int32_t>(each * ids.size() + random() % each));
        const auto time = [&](const std::string& name, const std::string& path, auto read) {
            measure(arguments, name, path, [&] { read(path, ids, found); });
            report_digest((name + ".digest").c_str(), digest_of_set(found));
        };
        time("scan", arguments.text("native"), scan_natively);
        time("pick", arguments.text("native"), pick_natively);
        time("bat", arguments.text("file"), track);
    }
}

/// The distance from a particle within which 0.1% of the others lie, as a sphere's radius or a cube's half
/// side.
double reach_around(const Columns& positions, std::size_t centre, bool is_cube) {
    std::vector<double> distances(positions.front().rows());
    for (std::size_t row = 0; row < distances.size(); ++row) {
        for (const Column& axis : positions) {
            const double offset = axis.get<double>(row) - axis.get<double>(centre);
            distances[row] =
                is_cube ? std::max(distances[row], offset * offset) : distances[row] + offset * offset;
        }
    }
    const auto place = distances.begin() + std::ssize(distances) / 1000;
    std::ranges::nth_element(distances, place);
    return std::sqrt(*place);
}

void ask_for_shapes(const Arguments& arguments) {
    Columns found = record_columns("h5part");
    Columns positions(found.begin(), found.begin() + 3);
    read_whole(open_file(arguments.text("native")), positions);
    found.resize(4);
    for (std::size_t centre = 1; centre < 10; ++centre) {
        const std::size_t row = positions.front().rows() * centre / 10;
        const auto at = [&](std::size_t axis) { return positions[axis].get<double>(row); };
        const double half = reach_around(positions, row, true);
        const std::string sphere =
            fmt::format("sphere={},{},{},{}", at(0), at(1), at(2), reach_around(positions, row, false));
        const std::string box = fmt::format("box={},{},{},{},{},{}", at(0) - half, at(1) - half, at(2) - half,
                                            at(0) + half, at(1) + half, at(2) + half);
        // This period is too long to add particles, so all three have as many.
        const std::map<std::string, std::string> views{
            {"box", box}, {"sphere", sphere}, {"periodic", sphere + ";periodic=1.5"}};
        for (std::size_t repeat = 0; repeat < arguments.count("repeats"); ++repeat) {
            for (const auto& view : views) {
                const std::string& path = arguments.text("file");
                measure(arguments, view.first, path, [&] { read_view(path, view.second, found); });
                report((view.first + ".found").c_str(), static_cast<double>(found.front().rows()));
            }
        }
    }
}

void ask(const Arguments& arguments) {
    arguments.is("ask", "shapes") ? ask_for_shapes(arguments) : ask_for_tracks(arguments);
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::ask);
}
