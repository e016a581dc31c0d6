// Writes H5Part steps with plain parallel HDF5: contiguous datasets, one independent write a rank.
//
//   file= record= count= steps=   where, what, particles a rank, and how many steps
//   cloud=clustered  order=coherent  ids=shuffled
//   files=one        all steps in one file; otherwise each step is a new file, timed from create to close
//   compute_ms=      with files=one, how long to keep the core busy after each step
//   group=fields     name the groups so that they are not steps
//   positions=last   write x, y and z after the attributes
//   flush=each|once  H5Fflush after every field, or after the last
#include "bench/workers/world.hpp"

#include <algorithm>
#include <filesystem>

namespace h5bat::bench {
namespace {

void keep_busy(std::chrono::milliseconds time) {
    const auto end = std::chrono::steady_clock::now() + time;
    while (std::chrono::steady_clock::now() < end) {
    }
}

struct Writer {
    const Arguments& arguments;
    World world;
    Columns columns;

    [[nodiscard]] Id create_file() const {
        return Id(H5Fcreate(arguments.text("file").c_str(), H5F_ACC_EXCL, H5P_DEFAULT, world.file_access()));
    }

    void write_step(hid_t file, std::size_t step) const {
        const std::string name =
            (arguments.is("group", "fields") ? "Fields" : "Step#") + std::to_string(step);
        Id group(H5Gcreate2(file, name.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
        for (const Column& column : columns) {
            const std::size_t rows = column.rows();
            Id dataset(H5Dcreate2(group, column.name.c_str(), memory_type(column),
                                  row_space(rows * world.size), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
            checked(H5Dwrite(dataset, memory_type(column), row_space(rows),
                             select_rows(dataset, rows * world.rank, rows), H5P_DEFAULT,
                             column.bytes.data()));
            dataset.close();
            if (arguments.is("flush", "each") ||
                (arguments.is("flush", "once") && &column == &columns.back()))
                checked(H5Fflush(file, H5F_SCOPE_LOCAL));
        }
        group.close();
    }

    // Old output is deleted between measurements, so that the kernel does not start writing it back.
    void remove_output() const {
        if (world.rank == 0)
            for (const char* suffix : {"", ".bat"})
                std::filesystem::remove_all(arguments.text("file") + suffix);
        MPI_Barrier(MPI_COMM_WORLD);
    }

    void write_a_file_a_step(std::size_t steps) const {
        for (std::size_t step = 0; step < steps; ++step) {
            remove_output();
            world.report_time("seconds", [&] {
                Id file = create_file();
                write_step(file, 0);
                file.close();
            });
        }
    }

    void write_one_file(std::size_t steps) const {
        remove_output();
        world.report_time("total_seconds", [&] {
            Id file = create_file();
            for (std::size_t step = 0; step < steps; ++step) {
                world.report_time("seconds", [&] { write_step(file, step); });
                keep_busy(std::chrono::milliseconds(arguments.count("compute_ms")));
            }
            file.close();
        });
    }
};

void write(const Arguments& arguments) {
    const World world;
    Columns columns = make_particles({.record = arguments.text("record"),
                                      .count = arguments.count("count"),
                                      .clustered = arguments.is("cloud", "clustered"),
                                      .coherent = arguments.is("order", "coherent"),
                                      .shuffled_ids = arguments.is("ids", "shuffled"),
                                      .rank = world.rank,
                                      .ranks = world.size});
    if (arguments.is("positions", "last")) std::rotate(columns.begin(), columns.begin() + 3, columns.end());

    const Writer writer{arguments, world, std::move(columns)};
    if (arguments.is("files", "one"))
        writer.write_one_file(arguments.count("steps"));
    else
        writer.write_a_file_a_step(arguments.count("steps"));
    world.finish();
}

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, h5bat::bench::write);
}
