/// Datasets that become columns with columns=all, and reads that need staging=shared.

#include "tests/programs/unusual/cases.hpp"

#include <array>

namespace h5bat::test {
namespace {

constexpr std::array growing_names{"Step#0/x", "Step#0/y", "Step#0/z", "Step#0/px"};

void create_growing(hid_t file, hsize_t rows) {
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    const double fill = 0.125;
    ok(H5Pset_chunk(creation, 1, Shape{100}.data()));
    ok(H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &fill));
    create_group(file, "Step#0");
    for (const char* name : growing_names) {
        const Handle space(H5Screate_simple(1, &rows, Shape{H5S_UNLIMITED}.data()));
        Handle(H5Dcreate2(file, name, H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, creation, H5P_DEFAULT)).close();
    }
}

/// Sets every column's length, and has the ranks share out the writing of the rows from `first` on.
void resize_and_write(hid_t file, hsize_t rows, hsize_t first) {
    std::uint64_t seed = rows;
    for (const char* name : growing_names) {
        const Handle dataset = open_dataset(file, name);
        ok(H5Dset_extent(dataset, &rows));
        const Rows own = my_rows(rows - first);
        write_rows(dataset, {first + own.first, own.count}, noise(rows, ++seed));
    }
}

/// Every rank reads every row. Native HDF5 needs nothing more than that the writes have returned.
void observe_growing(hid_t file, const std::string& label) {
    barrier();
    for (const char* name : growing_names) observe(label, read_all(file, name));
    barrier();
}

void append_to_file() {
    {
        const Handle file = create_file("run.h5", case_access());
        create_growing(file, 0);
        resize_and_write(file, 500, 0);
        observe_growing(file, "before any commit");
        resize_and_write(file, 700, 500);
        ok(H5Fflush(file, H5F_SCOPE_GLOBAL));
        resize_and_write(file, case_rows, 800);
        observe_growing(file, "over a commit");
    }
    const Handle file = open_file("run.h5", case_access(), H5F_ACC_RDWR);
    resize_and_write(file, 2 * case_rows, case_rows - 50);
    observe_growing(file, "after opening again");
}

void shrink_and_grow() {
    const Handle file = create_file("run.h5", case_access());
    create_growing(file, case_rows);
    resize_and_write(file, case_rows, 0);
    resize_and_write(file, 400, 400);
    resize_and_write(file, 900, 700);
    observe_growing(file, "before the step has ended");
    create_group(file, "Step#1");
    resize_and_write(file, 300, 300);
    resize_and_write(file, 900, 850);
    observe_growing(file, "after it");
}

void link_after_writing() {
    const Handle file = create_file("run.h5", case_access());
    create_group(file, "Step#0");
    std::uint64_t seed = 0;
    for (const char* name : growing_names) {
        const Handle dataset(
            H5Dcreate_anon(file, H5T_NATIVE_DOUBLE, make_space({case_rows}), H5P_DEFAULT, H5P_DEFAULT));
        write_rows(dataset, my_rows(case_rows), noise(case_rows, ++seed));
        write_text_attribute(dataset, "unit", name);
        ok(H5Olink(dataset, file, name, H5P_DEFAULT, H5P_DEFAULT));
        barrier();
        observe("just linked", read_rows(dataset, {0, case_rows}));
        barrier();
        if (rank() == ranks() - 1) write_rows(dataset, {10, 5}, noise(case_rows, 99));
    }
    observe_growing(file, "written again");
}

/// As openPMD-api's programs do, whose flush is no flush to HDF5.
void read_rows_of_others() {
    const Handle file = create_file("run.h5", case_access());
    write_step(file, "Step#0", make_particles(case_rows));
    observe_growing(file, "first");
    if (rank() == 0) write_rows(open_dataset(file, "Step#0/x"), {0, case_rows - 100}, noise(case_rows, 7));
    observe_growing(file, "written over by one rank");
}

} // namespace

Cases growth_cases() {
    return {{"append", append_to_file},
            {"shrink", shrink_and_grow},
            {"anonymous", link_after_writing},
            {"others", read_rows_of_others}};
}

} // namespace h5bat::test
