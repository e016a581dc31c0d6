// The real commit and two-phase read, on ranks that SimGrid simulates within one process. It leaves out the
// main file, since parallel HDF5 is built for another MPI. Its one argument is the folder for the steps.
#include "aggregation/read/collective_read.hpp"
#include "aggregation/write/commit.hpp"
#include "layout/base/random.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/hdf5/hdf5_host.hpp"

#include <cmath>

extern "C" const h5bat::Mpi* H5BAT_MPI_ENTRY();

namespace h5bat::bench {
namespace {

constexpr u64 mean_particles = 4096;
constexpr std::array column_names{"x", "y", "z", "a", "b", "c", "d", "e"};
constexpr u64 subfile_size = 5 * mean_particles * column_names.size() * sizeof(double);

/// Ranks tile a cube. Nine particles in ten are in a jet, which enters through a wall and widens as it
/// advances.
class Jet {
public:
    Jet(int ranks, double reach) : reach_(reach) {
        for (size_t axis = 0; sides_[0] * sides_[1] * sides_[2] < static_cast<u64>(ranks); ++axis)
            sides_[axis % 3] *= 2;
        double all = 0;
        for (int rank = 0; rank < ranks; ++rank) all += density_at(rank);
        for (int rank = 0; rank < ranks; ++rank) {
            const double share = 0.1 + 0.9 * ranks * density_at(rank) / all;
            firsts_.push_back(firsts_.back() + static_cast<u64>(share * mean_particles));
        }
    }

    u64 particles() const { return firsts_.back(); }
    Run rows_of(int rank) const { return {firsts_[rank], firsts_[rank + 1] - firsts_[rank]}; }

    /// Positions are uniform within the rank's cell.
    double value(int rank, u64 row, size_t column) const {
        const double unit = std::ldexp(static_cast<double>(derive_seed(column, row) >> 11), -53);
        return column < 3 ? place(rank, column, unit) : unit;
    }

private:
    double place(u64 rank, size_t axis, double within) const {
        for (size_t before = 0; before < axis; ++before) rank /= sides_[before];
        return (static_cast<double>(rank % sides_[axis]) + within) / static_cast<double>(sides_[axis]);
    }

    double density_at(int rank) const {
        const double along = place(rank, 0, 0.5);
        const double off_axis =
            std::hypot(place(rank, 1, 0.5) - 0.5, place(rank, 2, 0.5) - 0.5) / (0.08 + 0.2 * along);
        return std::exp(-off_axis * off_axis - std::pow(along / reach_, 4));
    }

    double reach_;
    std::array<u64, 3> sides_{1, 1, 1};
    std::vector<u64> firsts_{0};
};

void stage(const Jet& jet, int rank, StepChanges& changes, StagedStep& staged) {
    const Run rows = jet.rows_of(rank);
    for (size_t column = 0; column < column_names.size(); ++column) {
        const std::string name = column_names[column];
        changes.declared.push_back({name,
                                    name,
                                    encode_type(H5T_NATIVE_DOUBLE),
                                    {jet.particles()},
                                    Bytes(sizeof(double)),
                                    {Component{}},
                                    {}});
        changes.written.push_back(name);
        Buffer values(rows.count * sizeof(double));
        for (u64 at = 0; at < rows.count; ++at)
            reinterpret_cast<double*>(values.data())[at] = jet.value(rank, rows.first + at, column);
        staged[name].add({&rows, 1}, {}, std::move(values));
    }
    std::ranges::sort(changes.written);
}

void commit_and_read(const Mpi& mpi, const Communicator& comm, const Jet& jet, Strategy strategy,
                     const std::string& folder, const std::string& label) {
    StepChanges changes{.folder = folder + "/" + label, .path = "/Step#0", .finished = true};
    StagedStep staged;
    stage(jet, comm.rank(), changes, staged);
    CommitContext context{
        comm,         {.plan = {.strategy = strategy, .target_size = subfile_size}},
        {},           Workers(),
        4 * gib,      [](const Partition&) { return std::vector<ComponentRef>{{"x"}, {"y"}, {"z"}}; },
        &Frame::plain};
    context.make_id_folder = [] {};
    context.note_subfile = [](const std::string&) {};
    const auto timed = [&](const char* name, FunctionRef<void()> work) {
        comm.expect_all_well();
        const double start = mpi.seconds();
        comm.all_or_none(work);
        if (comm.is_root()) fmt::print("{}{} {}\n", label, name, mpi.seconds() - start);
    };
    std::shared_ptr<StoredStep> step;
    timed(".commit", [&] {
        Commit commit(context, changes, staged, 1, false);
        comm.expect_all_well();
        timed(".publish", [&] { step = commit.finish({}); });
    });
    step->set_share({Workers(), 0});
    const Run rows = jet.rows_of(comm.rank());
    Buffer found;
    timed(".read", [&] { found = read_rows_together(comm, *step, step->index().find("a"), {rows}); });
    for (u64 at = 0; at < rows.count; ++at) {
        if (reinterpret_cast<const double*>(found.data())[at] != jet.value(comm.rank(), rows.first + at, 3))
            fail(ErrorKind::damaged, "row {} was read wrongly", rows.first + at);
    }
    if (!comm.is_root()) return;
    const std::vector<FileStamp>& stamps = step->index().particles()->batches.begin()->second;
    fmt::print("{0}.subfiles {1}\n{0}.largest {2}\n", label, stamps.size(),
               std::ranges::max(stamps, {}, &FileStamp::size).size);
    discard(changes.folder);
}

void simulate(const Mpi& mpi, const std::string& folder) {
    // Each rank has its own copy of this program, and all share HDF5. That starts before MPI does, and never
    // ends, or it would call this MPI with another's handles.
    const Library hdf5 = Library::open(H5BAT_BENCH_HDF5);
    hdf5.function<herr_t()>("H5dont_atexit")();
    adopt_host(hdf5);
    check(H5open());
    MpiHandle world;
    if (mpi.start(&world) != 0) fail(ErrorKind::mpi, "MPI did not start");
    const Communicator comm(mpi, world);
    for (const auto& [moment, reach] : {std::pair{"early", 0.15}, {"middle", 0.5}, {"late", 1.0}}) {
        const Jet jet(comm.size(), reach);
        for (const auto& [name, strategy] : {std::pair{"adaptive", Strategy::adaptive},
                                             {"ranks", Strategy::ranks},
                                             {"grid", Strategy::grid}})
            commit_and_read(mpi, comm, jet, strategy, folder, fmt::format("{}.{}", moment, name));
    }
}

} // namespace
} // namespace h5bat::bench

[[gnu::visibility("default")]] int main(int argc, char** argv) {
    const h5bat::Mpi& mpi = *H5BAT_MPI_ENTRY();
    try {
        h5bat::bench::simulate(mpi, argc > 1 ? argv[1] : ".");
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%s\n", error.what());
        mpi.abort();
    }
    mpi.finish();
}
