/// What must follow a view, on several ranks and through the C API. The Python tests have the other rules.

#include "tests/harness/catch.hpp"
#include "tests/harness/particles.hpp"
#include "tests/harness/world.hpp"

#include <algorithm>
#include <numeric>

namespace h5bat::test {
namespace {

constexpr hsize_t snapshot_rows = 3000;
constexpr hsize_t cell_rows = 500;

void write_counted_snapshot(const std::string& path, const std::string& options) {
    const Handle file = create_file(path, bat_access("layout=gadget;log=off;target_size=16KiB;" + options));
    const Handle count(H5Acreate2(create_group(file, "Header"), "NumPart_ThisFile", H5T_STD_I32BE,
                                  make_space({1}), H5P_DEFAULT, H5P_DEFAULT));
    ok(H5Awrite(count, H5T_NATIVE_HSIZE, &snapshot_rows));
    write_column(file, "Cells/Counts/PartType0", std::vector<double>(6, cell_rows), H5T_NATIVE_INT64);
    write_column(file, "Cells/OffsetsInFile/PartType0", {2500, 0, 500, 1000, 1500, 2000}, H5T_NATIVE_INT64);
    write_rows(create_dataset(file, "PartType0/Coordinates", H5T_NATIVE_DOUBLE, {snapshot_rows, 3}),
               my_rows(snapshot_rows), noise(3 * snapshot_rows, 1));
    const std::vector<double> ids = make_particles(snapshot_rows).at("id");
    write_column(file, "PartType0/ParticleIDs", ids, H5T_NATIVE_INT64);
    write_column(file, "Elsewhere/Tag", ids, H5T_NATIVE_INT32);
    ok(H5Lcreate_soft("/Elsewhere/Tag", file, "PartType0/Tag", H5P_DEFAULT, H5P_DEFAULT));
}

/// Returns the ids.
std::vector<double> check_counted_snapshot(hid_t file) {
    std::vector<double> ids = read_all(file, "PartType0/ParticleIDs");
    // HDF5 takes an attribute that is opened like this to be the file's own.
    double count = 0;
    ok(H5Aread(Handle(H5Aopen_by_name(file, "Header", "NumPart_ThisFile", H5P_DEFAULT, H5P_DEFAULT)),
               H5T_NATIVE_DOUBLE, &count));
    CHECK(count == static_cast<double>(ids.size()));
    const Rows own = my_rows(ids.size());
    const auto first = ids.begin() + static_cast<std::ptrdiff_t>(own.first);
    CHECK(read_rows(open_dataset(file, "PartType0/Tag"), own, collective_transfer()) ==
          std::vector(first, first + static_cast<std::ptrdiff_t>(own.count)));
    const std::vector<double> counts = read_all(file, "Cells/Counts/PartType0");
    const std::vector<double> offsets = read_all(file, "Cells/OffsetsInFile/PartType0");
    CHECK(std::accumulate(counts.begin(), counts.end(), 0.0) == count);
    for (size_t cell = 0; cell < counts.size(); ++cell) {
        const auto start = ids.begin() + static_cast<std::ptrdiff_t>(offsets[cell]);
        CHECK(std::all_of(start, start + static_cast<std::ptrdiff_t>(counts[cell]),
                          [&](double id) { return static_cast<hsize_t>(id) / cell_rows == (cell + 5) % 6; }));
    }
    return ids;
}

} // namespace

TEST_CASE("Counts, cells and native datasets follow a view on every rank", "[mpi]") {
    const Scratch scratch;
    write_counted_snapshot(scratch / "run.h5", "");
    CHECK(subfiles_of(scratch / "run.h5").size() > 1);
    const std::vector<double> places = noise(3 * snapshot_rows, 1);
    std::vector<double> wanted;
    for (hsize_t row = 0; row < snapshot_rows; ++row) {
        if (places[3 * row] < 0.5 && places[3 * row + 1] < 0.25) wanted.push_back(static_cast<double>(row));
    }
    const Handle file = open_file(scratch / "run.h5", bat_access("box=0,0,0.5,0.25"));
    if (rank() == ranks() - 1) CHECK(read_all(file, "PartType0/Tag") == wanted); // alone
    if (rank() == 0)
        Handle(H5Aopen_by_name(file, "Header", "NumPart_ThisFile", H5P_DEFAULT, H5P_DEFAULT)).close();
    if (rank() == 0) open_dataset(file, "Cells/Counts/PartType0");
    CHECK(check_counted_snapshot(file) == wanted);
}

TEST_CASE("A rank with a view takes part in the collective read of one without", "[mpi]") {
    const Scratch scratch;
    write_counted_snapshot(scratch / "run.h5", "");
    const Handle file = open_file(scratch / "run.h5", bat_access());
    const std::string door = rank() == 0 ? "/_bat/select/quality=0.1" : "";
    const std::vector<double> ids = read_all(file, door + "/PartType0/ParticleIDs");
    CHECK(ids.size() == (rank() == 0 ? snapshot_rows / 10 : snapshot_rows));
    CHECK(read_rows(open_dataset(file, door + "/PartType0/Tag"), {0, ids.size()}, collective_transfer()) ==
          ids);
    const std::vector<double> counts =
        read_rows(open_dataset(file, door + "/Cells/Counts/PartType0"), {0, 6}, collective_transfer());
    CHECK(std::accumulate(counts.begin(), counts.end(), 0.0) == static_cast<double>(ids.size()));
}

TEST_CASE("Counts, cells and native datasets follow a sample", "[mpi]") {
    const Scratch scratch;
    write_counted_snapshot(scratch / "run.h5", "keep=0.1");
    CHECK(check_counted_snapshot(open_file(scratch / "run.h5", bat_access())).size() == snapshot_rows / 10);
}

TEST_CASE("All ranks agree on which steps a table or lossy_in keeps whole", "[mpi]") {
    const Scratch scratch;
    const std::vector<double> values = noise(snapshot_rows, 2);
    {
        const Handle file =
            create_file(scratch / "run.h5", bat_access("keep=0.1;log=off;lossy_in=run.h5/Step#[023]"));
        for (const std::string step : {"Step#0", "Step#1", "Step#2", "Step#3"}) {
            for (const char* name : {"/x", "/y"}) write_column(file, step + name, values, H5T_NATIVE_DOUBLE);
            if (step == "Step#2") write_column(file, "first_rows", {0, 5, 9}, H5T_NATIVE_INT32);
        }
    }
    const Handle file = open_file(scratch / "run.h5", bat_access("log=off"));
    CHECK(read_all(file, "Step#0/x").size() == snapshot_rows / 10);
    for (const char* whole : {"Step#1/x", "Step#2/x", "Step#3/x"}) CHECK(read_all(file, whole) == values);
    if (rank() != ranks() - 1) return; // one rank alone can look through the steps
    std::array<int, 3> rows{};
    CHECK(H5Dread(open_dataset(file, "first_rows"), H5T_NATIVE_INT, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                  rows.data()) < 0);
}

} // namespace h5bat::test
