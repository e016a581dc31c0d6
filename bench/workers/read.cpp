// Reads every column of /Step#0 with plain parallel HDF5, an equal run of rows on each rank.
//
//   file= record= count= repeats=   where, what, particles a rank, and how many times, from open to close
#include "bench/workers/world.hpp"

namespace h5bat::bench {
namespace {

void read(const Arguments& arguments) {
    const World world;
    const std::size_t count = arguments.count("count");
    const std::size_t first_row = count * world.rank;
    Columns columns = record_columns(arguments.text("record"));
    for (Column& column : columns) column.resize(count);

    for (std::size_t repeat = 0; repeat < arguments.count("repeats"); ++repeat) {
        world.report_time("seconds", [&] {
            Id file = open_file(arguments.text("file"), world.file_access());
            for (Column& column : columns) read_rows(open_column(file, column), first_row, column);
            file.close();
        });
    }
    world.report_summed_digest("set", digest_of_set(columns));
    world.report_summed_digest("sequence", digest_of_sequence(columns, first_row));
    world.finish();
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::read);
}
