// Asks /Step#0 of a file of 124-byte records for some of its particles, with plain serial HDF5.
//
//   file= columns=   where, and how many of the record's leading columns to return (at least 4)
//   method=choose    print boxes that hold 0.1% of the particles, and ranges that hold 1%
//   method=filter    read everything and keep the matches
//   method=select    open the matches by their path under /_bat
//   method=whole     read everything, repeats= times
//   kind=box|shell|sheet bounds=   the queries: boxes of 6 numbers, or ranges of temperature or of z.
//                    Every one is timed from open to close
#include "bench/workers/plain_hdf5.hpp"
#include "bench/workers/worker.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <span>

namespace h5bat::bench {
namespace {

constexpr std::size_t height = 2;
constexpr std::size_t temperature = 3;

// The bounds are values of T, because choose_queries takes them from the column or rounds them to it.
template <class T>
void mark_outside(const Column& column, double low, double high, std::span<unsigned char> misses) {
    const std::byte* bytes = column.bytes.data();
    for (std::size_t row = 0; row < misses.size(); ++row) {
        T value;
        std::memcpy(&value, bytes + row * sizeof value, sizeof value);
        misses[row] |= (value < static_cast<T>(low)) | (value >= static_cast<T>(high));
    }
}

/// A half-open box (six bounds) or range (two).
struct Query {
    std::span<const double> bounds;
    bool is_sheet = false;

    [[nodiscard]] bool is_box() const { return bounds.size() == 6; }

    [[nodiscard]] std::string options() const {
        const auto& b = bounds;
        return is_box()
                   ? fmt::format("box={},{},{},{},{},{}", b[0], b[1], b[2], b[3], b[4], b[5])
                   : fmt::format("where={0}>={1} and {0}<{2}", is_sheet ? "z" : "temperature", b[0], b[1]);
    }

    /// Sets `rows` to those that match. No test branches, so that the baseline is a fast one.
    void find_matches(const Columns& block, std::vector<std::size_t>& rows) const {
        std::vector<unsigned char> misses(block.front().rows());
        if (is_box())
            for (std::size_t axis = 0; axis < 3; ++axis)
                mark_outside<float>(block[axis], bounds[axis], bounds[axis + 3], misses);
        else if (is_sheet)
            mark_outside<float>(block[height], bounds[0], bounds[1], misses);
        else
            mark_outside<double>(block[temperature], bounds[0], bounds[1], misses);

        rows.clear();
        for (std::size_t row = 0; row < misses.size(); ++row) {
            const void* match = std::memchr(&misses[row], 0, misses.size() - row);
            if (match == nullptr) break;
            row = static_cast<const unsigned char*>(match) - misses.data();
            rows.push_back(row);
        }
    }
};

// Blocks stay in the processor's cache, which is faster than filtering whole columns.
void read_and_filter(hid_t file, const Query& query, Columns& block, Columns& found) {
    constexpr std::size_t block_rows = 32768;
    std::vector<Id> datasets;
    for (Column& column : found) {
        datasets.push_back(open_column(file, column));
        column.resize(0);
    }
    std::vector<std::size_t> matches;
    const std::size_t total = row_count(datasets.front());
    for (std::size_t first = 0; first < total; first += block_rows) {
        for (std::size_t i = 0; i < block.size(); ++i) {
            block[i].resize(std::min(block_rows, total - first));
            read_rows(datasets[i], first, block[i]);
        }
        query.find_matches(block, matches);
        for (std::size_t i = 0; i < block.size(); ++i) {
            for (const std::size_t row : matches) {
                const std::byte* value = &block[i].bytes[row * block[i].width()];
                found[i].bytes.insert(found[i].bytes.end(), value, value + block[i].width());
            }
        }
    }
}

double quantile(std::vector<double>& values, double share) {
    const auto place =
        values.begin() + static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
    std::nth_element(values.begin(), place, values.end());
    return *place;
}

// Each box is a cube around one of the particles, so boxes fall where the particles are.
void choose_queries(const Columns& columns) {
    std::vector<double> values(columns.front().rows());
    for (const double share : {0.1, 0.3, 0.5, 0.7, 0.9}) {
        const auto centre = static_cast<std::size_t>(share * static_cast<double>(values.size()));
        const auto coordinate = [&](std::size_t axis, std::size_t row) -> double {
            return columns[axis].get<float>(row);
        };
        for (std::size_t row = 0; row < values.size(); ++row) {
            values[row] = 0;
            for (std::size_t axis = 0; axis < 3; ++axis)
                values[row] =
                    std::max(values[row], std::abs(coordinate(axis, row) - coordinate(axis, centre)));
        }
        const double reach = quantile(values, 0.001);
        for (const double offset : {-reach, reach})
            for (std::size_t axis = 0; axis < 3; ++axis)
                report("box", static_cast<float>(coordinate(axis, centre) + offset));

        for (std::size_t row = 0; row < values.size(); ++row)
            values[row] = columns[temperature].get<double>(row);
        for (const double edge : {share, share + 0.01}) report("shell", quantile(values, edge));

        for (std::size_t row = 0; row < values.size(); ++row) values[row] = coordinate(height, row);
        for (const double edge : {share, share + 0.01}) report("sheet", quantile(values, edge));
    }
}

void query(const Arguments& arguments) {
    Columns found = record_columns("paper");
    found.resize(std::clamp(arguments.count("columns"), temperature + 1, found.size()));
    const auto measure = [&](auto read) {
        report("seconds", seconds_for([&] {
                   Id file = open_file(arguments.text("file"));
                   read(file);
                   file.close();
               }));
        report("found", static_cast<double>(found.front().rows()));
    };

    if (arguments.is("method", "choose")) {
        read_whole(open_file(arguments.text("file")), found);
        choose_queries(found);
    } else if (arguments.is("method", "whole")) {
        for (std::size_t repeat = 0; repeat < arguments.count("repeats"); ++repeat)
            measure([&](hid_t file) { read_whole(file, found); });
        report_digest("set", digest_of_set(found));
    } else {
        const std::string& kind = arguments.text("kind");
        const std::vector<double> bounds = arguments.numbers("bounds");
        Columns block = found; // kept between queries, so that only the first pays for its pages
        const std::size_t each = kind == "box" ? 6 : 2;
        for (std::size_t first = 0; first + each <= bounds.size(); first += each) {
            const Query asked{std::span(bounds).subspan(first, each), kind == "sheet"};
            if (arguments.is("method", "filter"))
                measure([&](hid_t file) { read_and_filter(file, asked, block, found); });
            else
                measure(
                    [&](hid_t file) { read_whole(file, found, "/_bat/Step#0/select/" + asked.options()); });
            report_digest("set", digest_of_set(found));
        }
    }
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::query);
}
