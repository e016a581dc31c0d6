/// Datasets with filters that h5bat cannot apply itself, against native HDF5.

#include "tests/queries/cloud.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

using namespace h5bat::test;

namespace {

constexpr H5Z_filter_t drifting_filter = 300;
constexpr H5Z_filter_t failing_filter = 301;
constexpr double test_fill = 0.25;

/// A lossy filter at its worst: each double moves by an amount that depends on all of its chunk, and moves
/// again each time. It also takes a parameter that it can be given only once, as ZFP's filter does.
void register_test_filters() {
    const H5Z_func_t drift = [](unsigned flags, size_t, const unsigned parameters[], size_t size, size_t*,
                                void** chunk) {
        auto* values = static_cast<double*>(*chunk);
        double sum = 1;
        for (size_t at = 0; at < size / sizeof(double); ++at)
            sum += std::isfinite(values[at]) ? values[at] : 0;
        for (size_t at = 0; (flags & H5Z_FLAG_REVERSE) == 0 && at < size / sizeof(double); ++at)
            values[at] += values[at] == test_fill ? 0 : sum * 1e-9 * parameters[0];
        return size;
    };
    const H5Z_set_local_func_t double_parameter = [](hid_t creation, hid_t, hid_t) {
        unsigned flags = 0;
        unsigned parameter = 0;
        size_t count = 1;
        H5Pget_filter_by_id2(creation, drifting_filter, &flags, &count, &parameter, 0, nullptr, nullptr);
        parameter *= 2;
        return H5Pmodify_filter(creation, drifting_filter, flags, 1, &parameter);
    };
    const H5Z_class2_t drifting{H5Z_CLASS_T_VERS, drifting_filter,  1,    1, "drift",
                                nullptr,          double_parameter, drift};
    const H5Z_class2_t failing{
        H5Z_CLASS_T_VERS,
        failing_filter,
        1,
        1,
        "fail",
        nullptr,
        nullptr,
        [](unsigned, size_t, const unsigned[], size_t, size_t*, void**) { return size_t{0}; }};
    ok(H5Zregister(&drifting));
    ok(H5Zregister(&failing));
}

Handle chunks_of(const Shape& chunk) {
    Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_chunk(creation, static_cast<int>(chunk.size()), chunk.data()));
    return creation;
}

Handle drifting(const Shape& chunk) {
    Handle creation = chunks_of(chunk);
    const unsigned parameter = 3;
    ok(H5Pset_filter(creation, drifting_filter, H5Z_FLAG_MANDATORY, 1, &parameter));
    ok(H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &test_fill));
    ok(H5Pset_fill_time(creation, H5D_FILL_TIME_ALLOC));
    return creation;
}

/// As SWIFT makes them for the n-bit filter.
Handle narrow_float(hid_t base, size_t exponent_bits, size_t fraction_bits, size_t lowest = 0) {
    Handle type(H5Tcopy(base));
    const size_t size = H5Tget_size(base);
    ok(H5Tset_fields(type, lowest + fraction_bits + exponent_bits, lowest + fraction_bits, exponent_bits,
                     lowest, fraction_bits));
    ok(H5Tset_offset(type, lowest));
    ok(H5Tset_precision(type, 1 + exponent_bits + fraction_bits));
    ok(H5Tset_size(type, size));
    ok(H5Tset_ebias(type, (size_t{1} << (exponent_bits - 1)) - 1));
    return type;
}

Handle narrow_integer(hid_t base, size_t bits, size_t lowest) {
    Handle type(H5Tcopy(base));
    ok(H5Tset_precision(type, bits));
    ok(H5Tset_offset(type, lowest));
    return type;
}

/// Each rank writes `rows`, once. Chunks do not end where ranks do.
void write_filtered_step(const std::string& path, hid_t access, const Particles& cloud, Rows rows) {
    ok(H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_LATEST)); // or HDF5 distrusts narrow types
    const Handle file = create_file(path, access);
    const auto add = [&](const std::string& name, hid_t type, hid_t creation,
                         const std::vector<double>& values) {
        write_rows(create_dataset(file, "Step#0/" + name, type, {values.size()}, creation), rows, values);
    };
    const Handle scaled = chunks_of({777});
    ok(H5Pset_scaleoffset(scaled, H5Z_SO_FLOAT_DSCALE, 4));
    ok(H5Pset_fletcher32(scaled));
    const Handle whole = chunks_of({cloud.at("id").size()});
    ok(H5Pset_scaleoffset(whole, H5Z_SO_FLOAT_DSCALE, 3));
    const Handle nbit = chunks_of({1000});
    ok(H5Pset_nbit(nbit));
    ok(H5Pset_deflate(nbit, 1));
    add("x", H5T_NATIVE_DOUBLE, scaled, cloud.at("x"));
    add("y", H5T_NATIVE_FLOAT, whole, cloud.at("y"));
    add("z", H5T_NATIVE_DOUBLE, drifting({333}), cloud.at("z"));
    add("id", narrow_integer(H5T_STD_U64LE, 40, 0), nbit, cloud.at("id"));
    add("density", narrow_float(H5T_IEEE_F64BE, 11, 9, 3), nbit, cloud.at("density"));
    add("px", narrow_float(H5T_IEEE_F32LE, 5, 10), nbit, cloud.at("px"));
    add("kind", narrow_integer(H5T_STD_I16BE, 5, 2), nbit, cloud.at("kind"));
}

/// Whether they are the same numbers. HDF5 gives its own bits to a NaN that it converts.
bool same_numbers(const Particles& found, const Particles& truth) {
    const Ids ids = ids_of(found);
    return std::ranges::all_of(truth, [&](const auto& column) {
        return std::ranges::equal(found.at(column.first), ids, [&](double value, std::int64_t id) {
            return value == column.second.at(id) || (std::isnan(value) && std::isnan(column.second.at(id)));
        });
    });
}

} // namespace

TEST_CASE("With filters=all, lossy filters give what native HDF5 does, and their columns are indexed",
          "[mpi]") {
    register_test_filters();
    const Scratch scratch;
    constexpr hsize_t count = 12'000;
    Particles cloud = make_cloud(Spread::clustered, count);
    for (double& kind : cloud["kind"]) kind -= 2;
    cloud["px"][1] = 3e-6; // a denormal of its type, and in a later chunk a value that rounding carries in
    cloud["px"][5000] = 0.49999;
    on_first_rank([&] {
        write_filtered_step(scratch / "native.h5", native_access(Opener::this_process), cloud, {0, count});
    });
    const std::string options = GENERATE("", "aggregation=particles;target_size=100kB;error_bound=0.1");
    write_filtered_step(scratch / "run.h5", bat_access("filters=all;" + options), cloud, my_rows(count));
    barrier();
    const Particles truth =
        read_step(open_file(scratch / "native.h5", native_access(Opener::this_process)), "Step#0");
    for (const auto& [name, values] : cloud) CHECK(is_rerouted(scratch / "run.h5", "Step#0/" + name));
    CHECK((truth.at("x") != cloud.at("x") && truth.at("z") != cloud.at("z")));
    const Particles back = through_options(scratch / "run.h5", "");
    CHECK((ids_of(back) == ids_of(cloud) && rows_match(back, truth)));

    const Handle file = open_file(scratch / "run.h5", bat_access());
    const Corners box{truth.at("x")[3], 0, 0, 1, 0.8, 1};
    const double limit = truth.at("density")[5];
    const std::string view =
        exactly(box) + ";where=density >= " + exactly(limit) + " and kind < 1 and not px > 0.5 and id > 99";
    const Ids expected = brute_force(truth, [&](std::size_t row) {
        return is_inside(truth, row, box) && truth.at("density")[row] >= limit && truth.at("kind")[row] < 1 &&
               !(truth.at("px")[row] > 0.5) && row > 99;
    });
    REQUIRE(expected.size() > 20);
    for (const Particles& found : {through_path(file, view), through_api(file, view, cloud)})
        CHECK((sorted(ids_of(found)) == expected && same_numbers(found, truth)));
    CHECK(ids_of(through_path(file, "where=px == " + exactly(truth.at("px")[1]))) == Ids{1});
    CHECK(ids_of(through_path(file, "where=id in (4321)")) == Ids{4321});
    CHECK(read_field(file, "columns", "min").back() == -2); // kind

    // Scale-offset leaves 14 bits of x, and a column of raw doubles would not.
    CHECK(read_field(file, "columns", "stored_bytes").front() < count * 4);
    const Handle creation(H5Dget_create_plist(open_dataset(file, "Step#0/x")));
    CHECK(H5Pget_filter2(creation, 0, nullptr, nullptr, nullptr, 0, nullptr, nullptr) ==
          H5Z_FILTER_SCALEOFFSET);
}

TEST_CASE(
    "A lossy filter moves only the chunks that are written, in any later run, and reads show it at once") {
    register_test_filters();
    const Scratch scratch;
    constexpr hsize_t rows = 4000;
    const std::vector<double> values = noise(3 * rows, 1);
    const std::array paths{scratch / "native.h5", scratch / "run.h5"};
    const std::array accesses{native_access(), bat_access("filters=all;target_size=20kB")};
    for (std::size_t side = 0; side < 2; ++side) {
        const Handle file = create_file(paths[side], accesses[side]);
        create_dataset(file, "Step#0/v", H5T_NATIVE_DOUBLE, {rows, 3}, drifting({300, 2})).close();
    }
    // Turns that end inside chunks, then one cell, and then all of it.
    using Block = std::array<hsize_t, 4>;
    for (const Block& block : {Block{0, 0, 450, 3},
                               {450, 0, 700, 3},
                               {3990, 0, 10, 3},
                               {500, 2, 1, 1},
                               {0, 0, rows, 3},
                               {10, 1, 400, 1}}) {
        CAPTURE(block[0], block[1]);
        std::array<std::vector<double>, 2> staged;
        for (std::size_t side = 0; side < 2; ++side) {
            const Handle file =
                open_file(paths[side], side == 0 ? native_access() : bat_access(), H5F_ACC_RDWR);
            Handle dataset = open_dataset(file, "Step#0/v");
            const Handle space(H5Dget_space(dataset));
            ok(H5Sselect_hyperslab(space, H5S_SELECT_SET, block.data(), nullptr, &block[2], nullptr));
            ok(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, space, space, H5P_DEFAULT, values.data()));
            dataset.close();
            staged[side] = read_rows(open_dataset(file, "Step#0/v"), {290, 333});
        }
        CHECK((staged[1] == staged[0]));
        CHECK((read_all(open_file(paths[1], accesses[1]), "Step#0/v") ==
               read_all(open_file(paths[0], accesses[0]), "Step#0/v")));
    }
    CHECK(is_rerouted(paths[1], "Step#0/v"));
}

TEST_CASE("A copy of a column does not go through its lossy filter again", "[mpi]") {
    register_test_filters();
    const Scratch scratch;
    const std::vector<double> values = noise(1000, 1);
    Handle file = create_file(scratch / "run.h5", bat_access("filters=all;log=off"));
    write_rows(create_dataset(file, "Step#0/x", H5T_NATIVE_DOUBLE, {1000}, drifting({300})), my_rows(1000),
               values);
    ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    const std::vector<double> stored = read_all(file, "Step#0/x");
    CHECK((stored != values));
    ok(H5Ocopy(file, "Step#0", file, "Step#1", H5P_DEFAULT, H5P_DEFAULT));
    ok(H5Ocopy(file, "Step#0/x", file, "aside", H5P_DEFAULT, H5P_DEFAULT));
    file.close();
    barrier();
    file = open_file(scratch / "run.h5", bat_access());
    CHECK((read_all(file, "Step#1/x") == stored && read_all(file, "aside") == stored));
    CHECK(is_rerouted(scratch / "run.h5", "Step#1/x"));
}

TEST_CASE("A filter that fails loses no step, and its column keeps the values that were written", "[mpi]") {
    register_test_filters();
    const Scratch scratch;
    const Particles cloud = make_particles(1000);
    const Handle creation = chunks_of({300});
    ok(H5Pset_filter(creation, failing_filter, H5Z_FLAG_MANDATORY, 0, nullptr));
    Handle file = create_file(scratch / "run.h5", bat_access("filters=all;log=off"));
    write_step(file, "Step#0", cloud);
    write_rows(create_dataset(file, "Step#0/q", H5T_NATIVE_DOUBLE, {1000}, creation), my_rows(1000),
               cloud.at("px"));
    file.close();
    barrier();
    const Particles back = through_options(scratch / "run.h5", "");
    CHECK((rows_match(back, cloud) && back.at("q") == cloud.at("px")));
}

TEST_CASE("Without filters=all, such a dataset stays native, with its chunks") {
    const Scratch scratch;
    const Handle creation = chunks_of({100});
    ok(H5Pset_scaleoffset(creation, H5Z_SO_INT, H5Z_SO_INT_MINBITS_DEFAULT));
    const Particles cloud = make_cloud(Spread::uniform, 1000);
    Handle file = create_file(scratch / "run.h5",
                              bat_access(GENERATE("log=off", "log=off;layout=auto;compression=lossless")));
    write_step(file, "Step#0", cloud);
    write_rows(create_dataset(file, "Step#0/tag", H5T_NATIVE_INT64, {1000}, creation), {0, 1000},
               cloud.at("id"));
    hsize_t chunks = 0;
    const Handle space = make_space({1000});
    ok(H5Dget_num_chunks(open_dataset(file, "Step#0/tag"), space, &chunks));
    CHECK(chunks == 10);
    file.close();
    file = open_file(scratch / "run.h5", native_access());
    CHECK((read_all(file, "Step#0/tag") == cloud.at("id")));
    CHECK(H5Dget_storage_size(open_dataset(file, "Step#0/tag")) < 2000);
}
