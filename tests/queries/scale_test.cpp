/// Strategies, many ranks, many subfiles and large columns.

#include "tests/queries/cloud.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <cstring>

using namespace h5bat::test;

namespace {

bool has_disjoint_subfiles(hid_t file) {
    const std::vector<double> low = read_field(file, "subfiles", "low", 3);
    const std::vector<double> high = read_field(file, "subfiles", "high", 3);
    for (std::size_t a = 0; a < low.size(); a += 3) {
        for (std::size_t b = 0; b < a; b += 3) {
            const auto apart = [&](std::size_t axis) {
                return high[a + axis] < low[b + axis] || high[b + axis] < low[a + axis];
            };
            if (!apart(0) && !apart(1) && !apart(2)) return false;
        }
    }
    return true;
}

} // namespace

TEST_CASE("Each strategy writes what can be read back, in subfiles of the size it promises", "[scale]") {
    const Scratch scratch;
    const std::string strategy = GENERATE("adaptive", "ranks;best_axis=on", "grid", "particles");
    const Spread spread = GENERATE(Spread::clustered, Spread::degenerate);
    constexpr std::size_t count = 24'000;
    constexpr double target = 56'000;
    // With `particles`, every rank spans the domain.
    const Particles cloud = make_cloud(spread, count, strategy != "particles" && spread == Spread::clustered);
    write_cloud(scratch / "run.h5", cloud, "target_size=56000;aggregation=" + strategy);

    const Handle file = open_file(scratch / "run.h5", bat_access());
    const Rows mine = my_rows(count);
    Particles back;
    for (const auto& column : cloud)
        back[column.first] =
            read_rows(open_dataset(file, "Step#0/" + column.first), mine, collective_transfer());
    CHECK((ids_of(back) == brute_force(cloud, [&](std::size_t row) {
               return row >= mine.first && row < mine.first + mine.count;
           })));
    CHECK(rows_match(back, cloud));

    const std::vector<double> sizes = read_field(file, "subfiles", "particles");
    CHECK(sizes.size() == subfiles_of(scratch / "run.h5").size());
    const bool cuts = strategy == "adaptive" || strategy == "particles";
    if (cuts) CHECK(*std::max_element(sizes.begin(), sizes.end()) * 56 <= 1.5 * target);
    if (!cuts) CHECK(sizes.size() <= static_cast<std::size_t>(ranks()));
    if (strategy == "particles" && spread == Spread::clustered) CHECK(has_disjoint_subfiles(file));
}

TEST_CASE("2,000 subfiles are written and read with 64 descriptors", "[many]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 40'000);
    rlimit before{};
    REQUIRE(getrlimit(RLIMIT_NOFILE, &before) == 0);
    const rlimit few{64, before.rlim_max};
    REQUIRE(setrlimit(RLIMIT_NOFILE, &few) == 0);
    const std::shared_ptr<void> restore(nullptr, [&](void*) { setrlimit(RLIMIT_NOFILE, &before); });

    write_cloud(scratch / "run.h5", cloud, "target_size=1120");
    CHECK(subfiles_of(scratch / "run.h5").size() == 2000);
    const Particles back = through_options(scratch / "run.h5", "");
    CHECK((ids_of(back) == ids_of(cloud)));
    CHECK(rows_match(back, cloud));
    CHECK(through_options(scratch / "run.h5", "quality=0.5").at("id").size() == 20'000);
}

TEST_CASE("One rank writes a column of over 2 GiB, which travels to another in one piece", "[large]") {
    const Scratch scratch;
    constexpr hsize_t width = 1024;
    constexpr hsize_t rows = 270'000; // of 8 KiB
    const auto value_at = [](hsize_t row, hsize_t cell) {
        return static_cast<std::int64_t>(row * 1'000'003 + cell);
    };
    std::vector<std::int64_t> values(rank() == 0 ? rows * width : 0);
    for (hsize_t row = 0; row < rows && rank() == 0; ++row) {
        for (const hsize_t cell : {hsize_t{0}, width - 1}) values[row * width + cell] = value_at(row, cell);
    }
    Handle file = create_file(scratch / "run.h5", bat_access("target_size=4GiB;max_memory=16GiB"));
    // The last rank writes every position, so the rows are its own, and the column must go there.
    for (const auto& [name, column] : make_particles(rows)) {
        write_rows(create_dataset(file, "Step#0/" + name, H5T_NATIVE_DOUBLE, {rows}),
                   {0, rank() == ranks() - 1 ? rows : 0}, column);
    }
    Handle wide = create_dataset(file, "Step#0/wide", H5T_NATIVE_INT64, {rows, width});
    if (rank() == 0) ok(H5Dwrite(wide, H5T_NATIVE_INT64, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
    wide.close();
    file.close();
    on_first_rank([&] {
        REQUIRE(std::filesystem::file_size(subfiles_of(scratch / "run.h5").at(0)) > std::uintmax_t{1} << 31);
        std::memset(values.data(), 0xff, values.size() * sizeof values[0]);
        const Handle reopened = open_file(scratch / "run.h5", bat_access("", Opener::this_process));
        ok(H5Dread(open_dataset(reopened, "Step#0/wide"), H5T_NATIVE_INT64, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                   values.data()));
        hsize_t right = 0;
        for (hsize_t row = 0; row < rows; ++row) {
            const std::int64_t* cells = &values[row * width];
            right += cells[0] == value_at(row, 0) && cells[500] == 0 &&
                             cells[width - 1] == value_at(row, width - 1)
                         ? 1
                         : 0;
        }
        CHECK(right == rows);
    });
}
