/// GADGET snapshots with and without something that goes by the particles' written order.

#include "tests/programs/unusual/cases.hpp"

namespace h5bat::test {
namespace {

void write_snapshot(const std::function<void(hid_t)>& extra, bool extra_comes_first = false) {
    const Handle file = create_file("run.h5", case_access());
    create_group(file, "PartType0");
    if (extra_comes_first) extra(file);
    write_rows(create_dataset(file, "PartType0/Coordinates", H5T_NATIVE_DOUBLE, {case_rows, 3}),
               my_rows(case_rows), noise(3 * case_rows, 1));
    write_column(file, "PartType0/ParticleIDs", make_particles(case_rows).at("id"), H5T_NATIVE_INT64);
    if (!extra_comes_first) extra(file);
}

void write_dataset(hid_t file, const char* name, const Shape& shape, hid_t creation = H5P_DEFAULT) {
    write_rows(create_dataset(file, name, H5T_NATIVE_DOUBLE, shape, creation), my_rows(shape[0]),
               noise(shape.size() == 1 ? shape[0] : shape[0] * shape[1], 21), collective_transfer());
}

void write_filtered(hid_t file) {
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_chunk(creation, 1, &case_rows));
    ok(H5Pset_scaleoffset(creation, H5Z_SO_FLOAT_DSCALE, 4));
    write_dataset(file, "PartType0/Densities", {case_rows}, creation);
}

void write_extendible(hid_t file) {
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_chunk(creation, 1, Shape{100}.data()));
    const Handle space(H5Screate_simple(1, Shape{0}.data(), Shape{H5S_UNLIMITED}.data()));
    const Handle dataset(H5Dcreate2(file, "PartType0/Densities", H5T_NATIVE_DOUBLE, space, H5P_DEFAULT,
                                    creation, H5P_DEFAULT));
    ok(H5Dset_extent(dataset, &case_rows));
    write_rows(dataset, my_rows(case_rows), noise(case_rows, 21));
}

void write_anonymous(hid_t file) {
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_chunk(creation, 1, &case_rows));
    const Handle dataset(
        H5Dcreate_anon(file, H5T_NATIVE_DOUBLE, make_space({case_rows}), creation, H5P_DEFAULT));
    write_rows(dataset, my_rows(case_rows), noise(case_rows, 21));
    ok(H5Olink(dataset, file, "PartType0/Densities", H5P_DEFAULT, H5P_DEFAULT));
}

void link_ahead(hid_t file) {
    ok(H5Lcreate_soft("/Elsewhere/Densities", file, "PartType0/Densities", H5P_DEFAULT, H5P_DEFAULT));
}

void write_linked_later() {
    write_snapshot(link_ahead);
    write_dataset(open_file("run.h5", case_access(), H5F_ACC_RDWR), "Elsewhere/Densities", {case_rows});
}

void write_linked(hid_t file) {
    write_dataset(file, "Elsewhere/Densities", {case_rows});
    link_ahead(file);
}

void write_cells(hid_t file) {
    write_column(file, "Cells/OffsetsInFile/PartType0", {0, 300, 600, 900}, H5T_NATIVE_INT64);
}

} // namespace

Cases accompanied_cases() {
    return {
        {"filtered", [] { write_snapshot(write_filtered); }},
        {"filtered-first", [] { write_snapshot(write_filtered, true); }},
        {"extendible", [] { write_snapshot(write_extendible); }},
        {"anonymous", [] { write_snapshot(write_anonymous); }},
        {"linked", [] { write_snapshot(write_linked); }},
        {"linked-later", write_linked_later},
        {"cells", [] { write_snapshot(write_cells); }},
        {"cells-first", [] { write_snapshot(write_cells, true); }},
        {"transposed",
         [] { write_snapshot([](hid_t file) { write_dataset(file, "PartType0/Spins", {3, case_rows}); }); }},
        {"flattened", [] {
             write_snapshot([](hid_t file) { write_dataset(file, "PartType0/Spins", {3 * case_rows}); });
         }}};
}

Cases unaccompanied_cases() {
    return {
        {"table", [] { write_snapshot([](hid_t file) { write_dataset(file, "PartType0/Table", {17}); }); }}};
}

} // namespace h5bat::test
