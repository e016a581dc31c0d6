// What a program asks of a cluster, counted instead of timed. Plain parallel HDF5, which checks what it
// reads.
//
// The counter must be preloaded.
//
//   file= count=     where, and particles a rank
//   task=steps       writes steps= steps of the 124-byte record, and reads the last in a restart and a view.
//                    It flushes after a step, or with commit=next leaves that to the next step's group.
//                    attributes=on gives each step one, and read=off suits options that change the values
//   task=strided     a collective read of every n-th row, on n ranks
//   task=created     writes to columns that were created beforehand
//   task=columns     keeps count= columns open
//   task=turns       one process stands for turns= ranks that each open the file, write their rows and close
//   task=virtual     ten small reads of a virtual dataset over turns= files
#include "bench/workers/counter.hpp"
#include "bench/workers/world.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

namespace h5bat::bench {
namespace {

void expect_same(const Columns& found, const Columns& written) {
    if (!std::ranges::equal(found, written, {}, &Column::bytes, &Column::bytes))
        throw std::runtime_error("the values that were read are not those that were written");
}

class Counting {
public:
    explicit Counting(const Arguments& arguments)
        : arguments_(arguments), path_(arguments.text("file")), count_(arguments.count("count")),
          own_(share_of(world_.rank)) {}

    void run() {
        if (h5bat_counter == nullptr) throw std::runtime_error("libh5bat_bench_counter.so is not preloaded");
        const std::map<std::string, void (Counting::*)()> tasks{
            {"steps", &Counting::steps},     {"strided", &Counting::strided},
            {"created", &Counting::created}, {"columns", &Counting::columns},
            {"turns", &Counting::turns},     {"virtual", &Counting::virtual_reads}};
        (this->*tasks.at(arguments_.text("task")))();
        MPI_Finalize();
    }

private:
    [[nodiscard]] Columns share_of(int rank) const {
        return make_particles({.record = "paper", .count = count_, .rank = rank, .ranks = world_.size});
    }

    template <class Work>
    [[nodiscard]] Counts counts_of(Work work) const {
        MPI_Barrier(MPI_COMM_WORLD);
        h5bat_counter()->start(path_);
        work();
        return h5bat_counter()->stop();
    }

    void report_phase(const std::string& phase, const Counts& counts) const {
        const auto largest = [&](const char* name, double value) {
            world_.report_largest((phase + name).c_str(), value);
        };
        const bool is_root = world_.rank == 0;
        rusage usage{};
        getrusage(RUSAGE_SELF, &usage);
        const double peak = static_cast<double>(usage.ru_maxrss) * 1024;
        double by_name = counts.by_name;
        MPI_Allreduce(MPI_IN_PLACE, &by_name, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
        largest(".collectives", counts.collectives);
        largest(".communicators", counts.communicators);
        largest(".messages", counts.messages);
        largest(".root_bytes", is_root ? counts.bytes : 0);
        largest(".other_bytes", is_root ? 0 : counts.bytes);
        largest(".root_peak", is_root ? peak : 0);
        largest(".other_peak", is_root ? 0 : peak);
        largest(".most_by_name", counts.by_name);
        largest(".all_by_name", by_name);
    }

    [[nodiscard]] Id create(const std::string& path, hid_t access) const {
        return Id(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access));
    }

    static void create_step(hid_t file, const std::string& step, const Columns& columns, std::size_t rows) {
        const Id group(H5Gcreate2(file, step.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
        for (const Column& column : columns) {
            Id(H5Dcreate2(group, column.name.c_str(), memory_type(column), row_space(rows), H5P_DEFAULT,
                          H5P_DEFAULT, H5P_DEFAULT))
                .close();
        }
    }

    static void fill_step(hid_t file, const std::string& step, const Columns& columns, std::size_t first) {
        for (const Column& column : columns) {
            const Id dataset = open_column(file, column, step);
            checked(H5Dwrite(dataset, memory_type(column), H5S_BLOCK,
                             select_rows(dataset, first, column.rows()), H5P_DEFAULT, column.bytes.data()));
        }
    }

    void write_step(hid_t file, const std::string& step) const {
        create_step(file, step, own_, count_ * world_.size);
        fill_step(file, step, own_, count_ * world_.rank);
    }

    static void label_step(hid_t file, const std::string& step) {
        const double time = 1;
        const Id attribute(H5Acreate_by_name(file, step.c_str(), "time", H5T_NATIVE_DOUBLE, row_space(1),
                                             H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
        checked(H5Awrite(attribute, H5T_NATIVE_DOUBLE, &time));
    }

    void read_own_rows(const std::string& step) const {
        const Id file = open_file(path_, world_.file_access());
        Columns found = own_;
        for (Column& column : found) {
            std::ranges::fill(column.bytes, std::byte{0});
            read_rows(open_column(file, column, step), count_ * world_.rank, column);
        }
        expect_same(found, own_);
    }

    /// Each rank asks for the box that it wrote. A native file has no views, so there it reads its rows
    /// again.
    void read_own_box(const std::string& step) const {
        if (!std::filesystem::exists(path_ + ".bat")) return read_own_rows(step);
        float low = 1;
        float high = 0;
        for (std::size_t row = 0; row < count_; ++row) {
            low = std::min(low, own_[0].get<float>(row));
            high = std::max(high, own_[0].get<float>(row));
        }
        Columns found = own_;
        h5bat_counter()->start(path_); // without the look for the folder
        read_whole(open_file(path_, world_.file_access()), found,
                   fmt::format("/_bat{}/select/where={} <= x <= {}", step, double{low}, double{high}));
        if (found[0].rows() < count_ ||
            (found[0].rows() == count_ && digest_of_set(found) != digest_of_set(own_)))
            throw std::runtime_error("a view lacks particles that lie within it");
    }

    void steps() {
        std::string step;
        Id file = create(path_, world_.file_access());
        for (std::size_t number = 0, last = arguments_.count("steps") - 1; number <= last; ++number) {
            step = "/Step#" + std::to_string(number);
            const auto write = [&] {
                write_step(file, step);
                if (arguments_.is("attributes", "on")) label_step(file, step);
                if (number + 1 >= last && !arguments_.is("commit", "next"))
                    checked(H5Fflush(file, H5F_SCOPE_LOCAL));
            };
            number == last ? report_phase("write", counts_of(write)) : write();
        }
        file.close();
        if (arguments_.is("read", "off")) return;
        report_phase("restart", counts_of([&] { read_own_rows(step); }));
        report_phase("view", counts_of([&] { read_own_box(step); }));
    }

    void strided() {
        own_.resize(3);
        write_step(create(path_, world_.file_access()), "/Step#0");
        const Id file = open_file(path_, world_.file_access());
        const Id dataset = open_column(file, own_[0]);
        const Id space(H5Dget_space(dataset));
        const hsize_t first = world_.rank;
        const hsize_t stride = world_.size;
        const hsize_t count = count_;
        checked(H5Sselect_hyperslab(space, H5S_SELECT_SET, &first, &stride, &count, nullptr));
        const Id together(H5Pcreate(H5P_DATASET_XFER));
        checked(H5Pset_dxpl_mpio(together, H5FD_MPIO_COLLECTIVE));
        std::vector<float> found(count);
        const Counts counts = counts_of([&] {
            checked(H5Dread(dataset, H5T_NATIVE_FLOAT, row_space(count), space, together, found.data()));
        });
        Columns written;
        for (hsize_t at = 0, holder = HSIZE_UNDEF; at < count; ++at) {
            const hsize_t row = first + at * stride;
            if (std::exchange(holder, row / count) != row / count)
                written = share_of(static_cast<int>(holder));
            if (found[at] != written[0].get<float>(row % count))
                throw std::runtime_error("a strided read is wrong");
        }
        world_.report_largest("request_bytes", counts.request_bytes);
    }

    void created() {
        create_step(create(path_, world_.file_access()), "/Step#0", own_, count_ * world_.size);
        Counts counts = counts_of([&] {
            fill_step(Id(H5Fopen(path_.c_str(), H5F_ACC_RDWR, world_.file_access())), "/Step#0", own_,
                      count_ * world_.rank);
        });
        read_own_rows("/Step#0");
        counts.writes.erase(path_);
        double shared = 0;
        for (int other = 0; other < world_.size; ++other) {
            std::string paths;
            for (const auto& entry : counts.writes) paths += entry.first + "\n";
            auto size = static_cast<int>(paths.size());
            MPI_Bcast(&size, 1, MPI_INT, other, MPI_COMM_WORLD);
            paths.resize(size);
            MPI_Bcast(paths.data(), size, MPI_CHAR, other, MPI_COMM_WORLD);
            for (auto& [path, writes] : counts.writes) {
                if (other != world_.rank && paths.find(path + "\n") != std::string::npos)
                    shared += std::exchange(writes, 0);
            }
        }
        world_.report_largest("shared_writes", shared);
    }

    /// The file is opened anew, or HDF5 would still have the columns' headers from creating them.
    void columns() {
        double most = 0;
        for (const bool creates : {true, false}) {
            const Id file =
                creates ? create(path_, world_.file_access()) : open_file(path_, world_.file_access());
            const Id group(creates ? H5Gcreate2(file, "Step#0", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)
                                   : H5Gopen2(file, "Step#0", H5P_DEFAULT));
            std::vector<Id> open;
            const Counts counts = counts_of([&] {
                for (std::size_t number = 0; number < count_; ++number) {
                    const std::string name = std::to_string(number);
                    open.emplace_back(creates ? H5Dcreate2(group, name.c_str(), H5T_NATIVE_INT, row_space(2),
                                                           H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)
                                              : H5Dopen2(group, name.c_str(), H5P_DEFAULT));
                }
            });
            most = std::max(most, counts.communicators);
        }
        world_.report_largest("communicators", most);
    }

    /// Of three float64 columns, as a rank's coordinates are.
    [[nodiscard]] Columns turn_of(std::size_t turn) const {
        Columns columns = make_particles({.record = "h5part",
                                          .count = count_,
                                          .rank = static_cast<int>(turn),
                                          .ranks = static_cast<int>(arguments_.count("turns"))});
        columns.resize(3);
        return columns;
    }

    void turns() {
        const std::size_t turns = arguments_.count("turns");
        const double before = io_counter("wchar");
        create_step(create(path_, H5P_DEFAULT), "/Step#0", turn_of(0), turns * count_);
        for (std::size_t turn = 0; turn < turns; ++turn)
            fill_step(Id(H5Fopen(path_.c_str(), H5F_ACC_RDWR, H5P_DEFAULT)), "/Step#0", turn_of(turn),
                      turn * count_);
        const double written = io_counter("wchar") - before;
        const Id file = open_file(path_);
        Columns found = turn_of(0);
        for (std::size_t turn = 0; turn < turns; ++turn) {
            for (Column& column : found) read_rows(open_column(file, column), turn * count_, column);
            expect_same(found, turn_of(turn));
        }
        report("written_share", written / static_cast<double>(turns * count_ * 3 * sizeof(double)));
    }

    void virtual_reads() {
        const std::size_t turns = arguments_.count("turns");
        const Id mappings(H5Pcreate(H5P_DATASET_CREATE));
        const Id whole = row_space(turns * count_);
        for (std::size_t turn = 0; turn < turns; ++turn) {
            const std::string part = fmt::format("{}.{}.h5", path_, turn);
            const Id file = create(part, H5P_DEFAULT);
            create_step(file, "/Step#0", turn_of(turn), count_);
            fill_step(file, "/Step#0", turn_of(turn), 0);
            const hsize_t first = turn * count_;
            const hsize_t count = count_;
            checked(H5Sselect_hyperslab(whole, H5S_SELECT_SET, &first, nullptr, &count, nullptr));
            checked(H5Pset_virtual(mappings, whole, part.c_str(), "/Step#0/x", row_space(count)));
        }
        Id(H5Dcreate2(create(path_, H5P_DEFAULT), "x", H5T_NATIVE_DOUBLE, whole, H5P_DEFAULT, mappings,
                      H5P_DEFAULT))
            .close();
        Columns written{turn_of(0).front()};
        written[0].resize(10);
        Columns found{turn_of(1).front()};
        found[0].resize(10);
        const Id file = open_file(path_);
        const Id dataset = open_column(file, found[0], "");
        const Counts counts = counts_of([&] {
            for (int read = 0; read < 10; ++read) read_rows(dataset, 0, found[0]);
        });
        expect_same(found, written);
        report("opens", counts.opens);
    }

    const Arguments& arguments_;
    const World world_;
    const std::string path_;
    const std::size_t count_;
    Columns own_;
};

} // namespace
} // namespace h5bat::bench

int main(int argc, char** argv) {
    return h5bat::bench::run_worker(argc, argv, [](const h5bat::bench::Arguments& arguments) {
        h5bat::bench::Counting(arguments).run();
    });
}
