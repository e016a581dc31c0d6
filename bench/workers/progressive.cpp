// Reads all of /Step#0 through the C API in ten increments of quality, copying the batches into whole
// columns, as a plain read would leave them.
//
//   file= columns= repeats=   where, how many of the 124-byte record's leading columns, and how many times
#include "bench/workers/plain_hdf5.hpp"
#include "bench/workers/worker.hpp"
#include "vol_connector/h5bat.h"

#include <memory>

namespace h5bat::bench {
namespace {

/// Returns the number of particles read. The columns keep their size, so a repeat pays for no new pages.
std::size_t read_in_increments(hid_t file, Columns& columns) {
    constexpr int increments = 10;
    const std::unique_ptr<h5bat_query, herr_t (*)(h5bat_query*)> query(
        h5bat_query_open(file, "/Step#0", nullptr), h5bat_query_close);
    if (!query) throw std::runtime_error(h5bat_last_error());
    h5bat_step_info step{};
    checked(h5bat_query_get_info(query.get(), &step));
    for (Column& column : columns) {
        checked(h5bat_query_add_column(query.get(), column.name.c_str(), memory_type(column)));
        column.resize(step.particles);
    }

    std::size_t rows = 0;
    for (int increment = 0; increment < increments; ++increment) {
        checked(h5bat_query_set_quality(query.get(), increment / double{increments},
                                        (increment + 1) / double{increments}));
        for (h5bat_batch batch{}; checked(h5bat_query_next(query.get(), &batch)) > 0; rows += batch.count) {
            if (rows + batch.count > step.particles) throw std::runtime_error("the increments overlap");
            for (std::size_t i = 0; i < columns.size(); ++i) {
                const std::size_t width = columns[i].width();
                std::memcpy(&columns[i].bytes[rows * width], batch.columns[i], batch.count * width);
            }
        }
    }
    return rows;
}

void progressive(const Arguments& arguments) {
    Columns columns = record_columns("paper");
    columns.resize(arguments.count("columns"));
    for (std::size_t repeat = 0; repeat < arguments.count("repeats"); ++repeat) {
        std::size_t rows = 0;
        report("seconds",
               seconds_for([&] { rows = read_in_increments(open_file(arguments.text("file")), columns); }));
        report("found", static_cast<double>(rows));
    }
    report_digest("set", digest_of_set(columns));
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::progressive);
}
