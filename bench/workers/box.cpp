// Reads boxes of /Step#0 through the C API, each into new arrays, as box.py does through the Python package.
//
//   file= columns= repeats=   where, how many of the 124-byte record's leading columns, and how many times
//   bounds=                   the box
#include "bench/workers/plain_hdf5.hpp"
#include "bench/workers/worker.hpp"
#include "vol_connector/h5bat.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <memory>

namespace h5bat::bench {
namespace {

using Arrays = std::vector<std::unique_ptr<std::byte[]>>;

std::size_t read_box(const std::string& path, const std::string& view, const Columns& columns,
                     Arrays& arrays) {
    Id file = open_file(path);
    const std::unique_ptr<h5bat_query, herr_t (*)(h5bat_query*)> query(
        h5bat_query_open(file, "Step#0", view.c_str()), h5bat_query_close);
    if (!query) throw std::runtime_error(h5bat_last_error());
    file.close();
    for (const Column& column : columns)
        checked(h5bat_query_add_column(query.get(), column.name.c_str(), memory_type(column)));
    std::uint64_t matches = 0;
    checked(h5bat_query_count(query.get(), &matches));
    std::vector<void*> addresses;
    addresses.reserve(columns.size());
    for (const Column& column : columns)
        addresses.push_back(
            arrays.emplace_back(std::make_unique_for_overwrite<std::byte[]>(matches * column.width())).get());
    std::size_t count = 0;
    checked(h5bat_query_read(query.get(), matches, addresses.data(), nullptr, &count));
    return count;
}

void box(const Arguments& arguments) {
    Columns columns = record_columns("paper");
    columns.resize(arguments.count("columns"));
    const std::string view = fmt::format("box={}", fmt::join(arguments.numbers("bounds"), ","));
    for (std::size_t repeat = 0; repeat < arguments.count("repeats"); ++repeat) {
        Arrays arrays;
        std::size_t found = 0;
        report("seconds",
               seconds_for([&] { found = read_box(arguments.text("file"), view, columns, arrays); }));
        report("found", static_cast<double>(found));
    }
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::box);
}
