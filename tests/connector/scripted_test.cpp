/// Tests that need more than the test executable provides. Scripts prepare for them and run them by tag.

#include "tests/connector/comparison.hpp"
#include "tests/support/catch.hpp"

#include <numeric>

namespace h5bat::test {

TEST_CASE("Hyperslabs of the particle cloud equal those of its native twin", "[.cloud]") {
    for (const std::string writers : {"1", "3", "8"}) {
        const Handle native = open_file("native" + writers + ".h5", native_access());
        const Handle bat = open_file("bat" + writers + ".h5", bat_access());
        for (const std::string& step : link_names(native))
            for (const std::string& name : link_names(native, step)) {
                const std::string path = std::string(step).append("/").append(name);
                CAPTURE(writers, path);
                const Handle expected = open_dataset(native, path);
                const Rows mine = my_rows(shape_of(expected)[0]);
                const Handle transfer =
                    name == "x" ? collective_transfer() : Handle(H5Pcreate(H5P_DATASET_XFER));
                CHECK((read_rows(open_dataset(bat, path), mine, transfer) == read_rows(expected, mine)));
            }
    }
}

TEST_CASE("One write and one read may each move over 2 GiB", "[.huge]") {
    constexpr hsize_t rows = 1 << 18;
    constexpr hsize_t width = 1025;
    static_assert(rows * width * sizeof(double) > 1ULL << 31);
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    // One subfile, whose rows all come from the last rank, makes the exchange and the disk write as large.
    const bool holds_data = rank() == ranks() - 1;
    std::vector<double> values(holds_data ? rows * width : 0);
    std::iota(values.begin(), values.end(), 0.0);
    {
        const Handle file = create_file(path, bat_access("target_size=4GiB"));
        const Handle wide =
            create_dataset(write_positions(file, "Step#0", rows), "wide", H5T_NATIVE_DOUBLE, {rows, width});
        if (holds_data) write_rows(wide, {0, rows}, values);
    }
    const Handle file = open_file(path, bat_access());
    const Handle wide = open_dataset(file, "Step#0/wide");
    if (!holds_data) return;
    std::fill(values.begin(), values.end(), -1.0);
    ok(H5Dread(wide, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
    std::size_t wrong = 0;
    double expected = 0;
    for (const double value : values) wrong += value != expected++;
    CHECK(wrong == 0);
    REQUIRE(subfiles_of(path).size() == 1);
    CHECK(std::filesystem::file_size(subfiles_of(path)[0]) > 1ULL << 31);
}

} // namespace h5bat::test
