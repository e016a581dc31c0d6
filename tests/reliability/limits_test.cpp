/// Memory, descriptors and the stated limits.

#include "aggregation/plan/planner.hpp"
#include "tests/harness/catch.hpp"
#include "tests/reliability/history.hpp"

#include <malloc.h>

#include <cstring>
#include <fstream>

namespace h5bat::test {
namespace {

struct Usage {
    Usage() {
        std::ifstream maps("/proc/self/maps");
        for (std::string line; std::getline(maps, line);) ++mappings;
    }

    i64 heap = static_cast<i64>(mallinfo2().uordblks);
    i64 resident = memory_figure("RssAnon");
    i64 descriptors = std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
    i64 mappings = 0;
};

/// HDF5's metadata cache would otherwise go on growing for thousands of steps, and hide a leak.
Handle small_cache_access() {
    Handle access = bat_access("threads=1");
    H5AC_cache_config_t cache{};
    cache.version = H5AC__CURR_CACHE_CONFIG_VERSION;
    ok(H5Pget_mdc_config(access, &cache));
    cache.set_initial_size = true;
    cache.initial_size = cache.min_size = cache.max_size = 128 * kib;
    ok(H5Pset_mdc_config(access, &cache));
    return access;
}

void check_steady(const std::function<void(const std::string&, int)>& do_step) {
    const auto run = [&](int first, int end) {
        for (int step = first; step < end; ++step) do_step("Step#" + std::to_string(step), step);
        return Usage();
    };
    const Usage early = run(0, 300);
    const Usage late = run(300, 1000);
    CHECK(late.descriptors == early.descriptors);
    CHECK(late.mappings <= early.mappings + 8);
    CHECK(late.heap - early.heap < 700 * 512); // a step's index alone takes ten times as much
    CHECK(late.resident - early.resident < 4 * i64{mib});
}

TEST_CASE("Writing and reading 1,000 steps holds steady in memory and descriptors", "[steady]") {
    const Scratch scratch;
    Handle file = create_file(scratch / "run.h5", small_cache_access());
    check_steady([&](const std::string& name, int step) { add_step(file, name, step); });
    file.close();
    file = open_file(scratch / "run.h5", small_cache_access());
    int right = 0;
    check_steady([&](const std::string& name, int step) {
        right += read_all(file, name + "/x") == make_particles(step_size, step).at("x") ? 1 : 0;
    });
    CHECK(right == 1000);
}

TEST_CASE("Past max_memory, staging goes to a file that leaves nothing behind", "[spill]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const std::vector<double> values = noise(250'000, 1);
    Handle file = create_file(path, bat_access("max_memory=3MB;threads=1"));
    const auto held = [] {
        return memory_figure("RssAnon") + memory_figure("RssShmem") + memory_figure("RssFile");
    };
    write_column(file, "Step#0/x", values);
    const i64 before = held();
    for (int column = 0; column < 16; ++column)
        write_column(file, "Step#0/c" + std::to_string(column), values);
    CHECK(held() - before < 12 * i64{mib}); // of the 32 MB written

    const Handle last = create_dataset(file, "Step#0/last", H5T_NATIVE_DOUBLE, {values.size()});
    {
        const Interception full(scratch.path(),
                                [](const Call& call) { return call.name == "reserve" ? ENOSPC : 0; });
        CHECK_THROWS_WITH(write_rows(last, {0, values.size()}, values), mentions(std::strerror(ENOSPC)));
    }
    write_rows(last, {0, values.size()}, values);
    CHECK((read_all(file, "Step#0/c15") == values));
    ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    for (const auto& column : read_step(file, "Step#0")) CHECK((column.second == values));
    for (const auto& other : subfiles_of(path, "")) CHECK(!other.filename().string().starts_with("spill"));
}

TEST_CASE("A step takes 4,096 columns, and refuses one more by name", "[columns]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    {
        const Handle file = create_file(path, bat_access(small_options));
        for (int column = 0; column < 4096; ++column)
            write_column(file, "Step#0/c" + std::to_string(column), {1.0 * column});
        CHECK_THROWS_WITH(write_column(file, "Step#0/extra", {0}), mentions("4096") && mentions("extra"));
    }
    const Handle file = open_file(path, bat_access(small_options), H5F_ACC_RDWR);
    CHECK(read_all(file, "Step#0/c4095") == std::vector<double>{4095});
    CHECK_THROWS_WITH(write_column(file, "Step#0/extra", {0}), mentions("4096"));
}

TEST_CASE("Options and expressions are taken up to their limits and refused past them", "[limits]") {
    const Scratch scratch;
    const auto create = [&](const std::string& options) {
        create_file(scratch / "run.h5", bat_access(options)).close();
    };
    const auto padded = [](const std::string& head, size_t size, const std::string& tail) {
        return head + std::string(size - head.size() - tail.size(), ' ') + tail;
    };
    const auto nested = [](size_t depth) {
        return "where=" + std::string(depth, '(') + "x<1" + std::string(depth, ')');
    };
    CHECK_NOTHROW(create(padded("log=off;", 16384, "sync=off")));
    CHECK_THROWS(create(padded("log=off;", 16385, "sync=off")));
    CHECK_NOTHROW(create("where=" + padded("x<", 4096, "1")));
    CHECK_THROWS(create("where=" + padded("x<", 4097, "1")));
    CHECK_NOTHROW(create(nested(63)));
    CHECK_THROWS(create(nested(65)));
}

TEST_CASE("Rows up to 16 KiB wide are a column, and wider ones pass through", "[limits]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    for (const hsize_t width : {2048, 2049}) {
        const std::vector<double> values = noise(3 * width, 1);
        write_rows(create_dataset(create_file(path, bat_access(small_options)), "Step#0/wide",
                                  H5T_NATIVE_DOUBLE, {3, width}),
                   {0, 3}, values);
        CHECK(is_rerouted(path, "Step#0/wide") == (width == 2048));
        CHECK((read_all(open_file(path, bat_access(small_options)), "Step#0/wide") == values));
    }
}

TEST_CASE("A target size that would need over 1,048,576 subfiles is raised", "[limits]") {
    std::vector<RankLoad> loads(4, {1'000'000'000, {}});
    for (size_t at = 0; at < 2 * loads.size(); ++at) {
        for (size_t axis = 0; axis < max_axes; ++axis)
            loads[at / 2].bounds.include(axis, static_cast<double>(at));
    }
    PlanOptions options;
    options.target_size = 1;
    const size_t subfiles = plan_aggregation(loads, 40, options).leaves();
    CHECK(subfiles <= 1'048'576);
    CHECK(subfiles > 100'000);
}

} // namespace
} // namespace h5bat::test
