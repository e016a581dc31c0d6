/// The application's own virtual datasets, over columns.

#include "tests/programs/unusual/cases.hpp"

namespace h5bat::test {
namespace {

struct Source {
    std::string file;
    std::string dataset;
};

/// Creates `name` in `file`, with the sources end to end, each of `case_rows` rows.
void join(const std::string& file, const std::string& name, const std::vector<Source>& sources) {
    const Shape shape{case_rows * sources.size()};
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    const double fill = -7;
    ok(H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &fill));
    hsize_t first = 0;
    for (const Source& source : sources) {
        const Handle part = make_space(shape);
        ok(H5Sselect_hyperslab(part, H5S_SELECT_SET, &first, nullptr, &case_rows, nullptr));
        ok(H5Pset_virtual(creation, part, source.file.c_str(), source.dataset.c_str(),
                          make_space({case_rows})));
        first += case_rows;
    }
    create_dataset(std::filesystem::exists(file) ? open_file(file, H5P_DEFAULT, H5F_ACC_RDWR)
                                                 : create_file(file, H5P_DEFAULT),
                   name, H5T_NATIVE_DOUBLE, shape, creation);
}

void observe_whole(const std::string& file, const std::string& name) {
    observe(file + ":" + name, read_all(open_file(file, H5P_DEFAULT), name));
}

void nest(bool in_one_file, bool writes) {
    write_first_step();
    const std::string inner = in_one_file ? "run.h5" : "inner.h5";
    const std::string outer = in_one_file ? "run.h5" : "outer.h5";
    join(inner, "inner", {{in_one_file ? "." : "run.h5", "/Step#0/px"}});
    join(outer, "outer",
         {{in_one_file ? "." : inner, "/inner"}, {in_one_file ? "." : "run.h5", "/Step#0/y"}});
    if (writes) {
        write_rows(open_dataset(open_file(outer, H5P_DEFAULT, H5F_ACC_RDWR), "outer"), {100, case_rows},
                   noise(2 * case_rows, 21));
    }
    observe_whole(outer, "outer");
    observe_whole("run.h5", "Step#0/px");
}

void lack(const Source& missing) {
    write_first_step();
    join("view.h5", "view", {{"run.h5", "/Step#0/x"}, missing, {"run.h5", "/Step#0/y"}});
    observe_whole("view.h5", "view");
}

/// One row for each step, however many there are.
void stack_steps() {
    {
        const Handle file = create_file("run.h5", H5P_DEFAULT);
        for (int step = 0; step < 3; ++step)
            write_step(file, "Step#" + std::to_string(step), make_particles(case_rows, step + 1));
        create_group(file, "Step#3"); // HDF5 2 fails if the first missing source lacks its group too
    }
    const Handle space(
        H5Screate_simple(2, Shape{0, case_rows}.data(), Shape{H5S_UNLIMITED, case_rows}.data()));
    ok(H5Sselect_hyperslab(space, H5S_SELECT_SET, Shape{0, 0}.data(), nullptr, Shape{H5S_UNLIMITED, 1}.data(),
                           Shape{1, case_rows}.data()));
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_virtual(creation, space, "run.h5", "/Step#%b/x", make_space({case_rows})));
    Handle(H5Dcreate2(create_file("view.h5", H5P_DEFAULT), "view", H5T_NATIVE_DOUBLE, space, H5P_DEFAULT,
                      creation, H5P_DEFAULT))
        .close();
    observe_whole("view.h5", "view");
}

} // namespace

Cases virtuals_cases() {
    return {{"nested-read", [] { nest(false, false); }},
            {"nested-write", [] { nest(false, true); }},
            {"nested-read-in-one-file", [] { nest(true, false); }},
            {"nested-write-in-one-file", [] { nest(true, true); }},
            {"missing-file", [] { lack({"absent.h5", "/Step#0/x"}); }},
            {"missing-dataset", [] { lack({"run.h5", "/Step#0/absent"}); }},
            {"unlimited", stack_steps}};
}

} // namespace h5bat::test
