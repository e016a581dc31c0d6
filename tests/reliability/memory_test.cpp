/// Commits under a real limit on memory.

#include "layout/base/random.hpp"
#include "layout/system/workers.hpp"
#include "tests/harness/catch.hpp"
#include "tests/reliability/history.hpp"

#include <sys/resource.h>

#include <fstream>

namespace h5bat::test {
namespace {

/// While one lives, the system gives this process only so much more memory, apart from mapped files.
class DataLimit {
public:
    explicit DataLimit(u64 more) {
        getrlimit(RLIMIT_DATA, &before_);
        const rlimit limit{static_cast<u64>(memory_figure("VmData")) + more, before_.rlim_max};
        REQUIRE(setrlimit(RLIMIT_DATA, &limit) == 0);
    }
    DataLimit(const DataLimit&) = delete;
    DataLimit& operator=(const DataLimit&) = delete;
    ~DataLimit() { setrlimit(RLIMIT_DATA, &before_); }

private:
    rlimit before_{};
};

constexpr hsize_t slab_rows = 5000;

void write_slabs(hid_t column, Rows rows, std::uint64_t seed) {
    for (hsize_t first = rows.first; first < rows.first + rows.count; first += slab_rows) {
        ok(H5Dwrite(column, H5T_NATIVE_DOUBLE, H5S_BLOCK, select_rows(column, {first, slab_rows}),
                    H5P_DEFAULT, noise(slab_rows, seed + first).data()));
    }
}

bool has_slabs(hid_t column, Rows rows, std::uint64_t seed) {
    const std::vector<double> values = read_rows(column, rows);
    for (hsize_t done = 0; done < rows.count; done += slab_rows) {
        const std::vector<double> slab = noise(slab_rows, seed + rows.first + done);
        if (!std::equal(slab.begin(), slab.end(), &values[done])) return false;
    }
    return true;
}

TEST_CASE("A step of ten times max_memory is written, and written to again, under a limit", "[capped]") {
    constexpr u64 cap = 12 * mib;
    constexpr hsize_t own_rows = 2'000'000; // of 64 bytes
    const std::vector<std::string> names{"x", "y", "z", "a", "b", "c", "d", "e"};
    const Rows rows{rank() * own_rows, own_rows};
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    Handle file = create_file(path, bat_access("max_memory=12MiB;threads=1;aggregation=particles"));
    write_step(file, "Step#0", make_particles(step_size));
    ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    std::ofstream("/proc/self/clear_refs") << "5"; // the peak starts again
    const i64 resident = memory_figure("VmRSS");
    {
        const DataLimit limit(3 * cap);
        for (std::size_t at = 0; at < names.size(); ++at)
            write_slabs(create_dataset(file, "Step#1/" + names[at], H5T_NATIVE_DOUBLE, {own_rows * ranks()}),
                        rows, at);
        std::ifstream maps("/proc/self/maps");
        int spills = 0;
        for (std::string line; std::getline(maps, line);)
            spills += line.find("/spill-") != std::string::npos ? 1 : 0;
        CHECK((spills > 0 && spills < 10)); // for 3,200 writes
        ok(H5Fflush(file, H5F_SCOPE_LOCAL));
        CHECK(memory_figure("VmHWM") - resident < 6 * i64{cap});
        write_slabs(open_dataset(file, "Step#1/e"), {rows.first, own_rows / 2}, 20);
        file.close();
    }
    file = open_file(path, bat_access());
    for (std::size_t at = 0; at + 1 < names.size(); ++at)
        CHECK(has_slabs(open_dataset(file, "Step#1/" + names[at]), rows, at));
    CHECK(has_slabs(open_dataset(file, "Step#1/e"), {rows.first, own_rows / 2}, 20));
    CHECK(has_slabs(open_dataset(file, "Step#1/e"), {rows.first + own_rows / 2, own_rows / 2}, 7));
}

/// Values that depend only on their row, so that no test needs the memory for a whole column.
double value_at(hsize_t row, std::uint64_t seed) {
    return static_cast<double>(derive_seed(seed, row) >> 11) * 0x1p-53;
}

/// Writes `count` rows from `first` on, which are `stride` apart.
void write_strided(hid_t column, hsize_t first, hsize_t stride, hsize_t count, std::uint64_t seed) {
    std::vector<double> values(count);
    for (hsize_t at = 0; at < count; ++at) values[at] = value_at(first + at * stride, seed);
    const Handle space(H5Dget_space(column));
    ok(H5Sselect_hyperslab(space, H5S_SELECT_SET, &first, &stride, &count, nullptr));
    ok(H5Dwrite(column, H5T_NATIVE_DOUBLE, H5S_BLOCK, space, H5P_DEFAULT, values.data()));
}

TEST_CASE("max_memory holds when ranks write alternate rows, in long selections or one at a time",
          "[capped]") {
    constexpr u64 cap = 12 * mib;
    const auto [own_rows, at_once] =
        GENERATE(std::pair<hsize_t, hsize_t>{1'500'000, 750'000}, std::pair<hsize_t, hsize_t>{100'000, 1});
    const std::vector<std::string> names{"x", "y", "z"};
    const hsize_t rows = own_rows * ranks();
    const hsize_t stride = 2 * hsize_t(ranks()); // in two passes, so that a lone rank leaves gaps too
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    Handle file = create_file(path, bat_access("max_memory=12MiB;threads=1"));
    write_step(file, "Step#0", make_particles(step_size));
    ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    {
        const DataLimit limit(3 * cap);
        for (std::size_t at = 0; at < names.size(); ++at) {
            const Handle column = create_dataset(file, "Step#1/" + names[at], H5T_NATIVE_DOUBLE, {rows});
            for (const hsize_t start : {rank(), rank() + ranks()}) {
                for (hsize_t first = start; first < rows; first += at_once * stride)
                    write_strided(column, first, stride, at_once, at);
            }
        }
        file.close();
    }
    file = open_file(path, bat_access());
    for (std::size_t at = 0; at < names.size(); ++at) {
        const Rows own{rank() * own_rows, own_rows};
        std::vector<double> expected(own.count);
        for (hsize_t row = 0; row < own.count; ++row) expected[row] = value_at(own.first + row, at);
        CHECK((read_rows(open_dataset(file, "Step#1/" + names[at]), own) == expected));
    }
    CHECK(subfiles_of(path).size() > 2);
}

/// Runs `call` on every rank, of which `victim` has only about `spare` bytes left. Returns its error stack.
std::string failure_with_memory(int victim, u64 spare, const std::function<herr_t()>& call) {
    if (rank() != victim) return failure_of(call());
    std::vector<void*> taken;
    taken.reserve(mib);
    herr_t status = 0;
    {
        const DataLimit limit(spare + mib);
        void* const kept = std::malloc(spare);
        taken.push_back(kept);
        for (std::size_t size = mib; size >= 16; size /= 4) {
            while (void* block = std::malloc(size)) taken.push_back(block);
        }
        std::free(std::exchange(taken.front(), nullptr));
        status = call();
    }
    for (void* block : taken) std::free(block);
    return failure_of(status);
}

TEST_CASE("Wherever one rank runs out of memory in a commit or a two-phase read, all are told",
          "[exhausted]") {
    const int victim = GENERATE(0, 1);
    int failures = 0;
    bool failed = true;
    for (u64 spare = 64 * kib; failed; spare += spare < mib ? 320 * kib : spare / 16) {
        CAPTURE(victim, spare);
        const Scratch scratch;
        PendingChange pending(scratch / "run.h5", Change::next_step,
                              "target_size=40kB;aggregation=particles;threads=1;log=off", 12'000);
        const std::string failure = failure_with_memory(victim, spare, [&] { return pending.flush(); });
        failed = on_any_rank(!failure.empty());
        REQUIRE(failure.empty() != failed);
        failures += failed ? 1 : 0;
        ok(pending.flush());

        const Handle column = open_dataset(pending.file, "Step#1/x");
        const Handle together = collective_transfer();
        std::vector<double> values(12'000);
        const std::string refusal = failure_with_memory(victim, spare, [&] {
            return H5Dread(column, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, together, values.data());
        });
        if (refusal.empty()) REQUIRE((values == pending.after.at("Step#1").at("x")));
        REQUIRE((read_step(pending.file, "Step#1").at("px") == pending.after.at("Step#1").at("px")));
    }
    CHECK(failures >= 3);
}

TEST_CASE("A control group's limit counts, and so do those above it, in either version", "[limits]") {
    const Scratch scratch;
    const auto put = [&](const std::string& name, const std::string& text) {
        std::filesystem::create_directories(std::filesystem::path(scratch / name).parent_path());
        std::ofstream(scratch / name) << text;
    };
    put("slurm/job_7/step_0/memory.max", "max\n");
    put("slurm/job_7/memory.max", "3000000\n");
    put("slurm/memory.max", "9000000\n");
    put("memory/slurm/job_7/memory.limit_in_bytes", "5000000\n");
    put("cpu/other/memory.limit_in_bytes", "1\n");
    put("second", "0::/slurm/job_7/step_0\n");
    put("first", "5:cpu:/other\n4:memory:/slurm/job_7/step_0\n0::/\n");
    CHECK(control_group_limit(scratch / "second", scratch.path()) == 3'000'000);
    CHECK(control_group_limit(scratch / "first", scratch.path()) == 5'000'000);
    CHECK(control_group_limit(scratch / "none", scratch.path()) == UINT64_MAX);
}

} // namespace
} // namespace h5bat::test
