/// error_bound, compression and the standard filters, through the connector.

#include "tests/queries/cloud.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <fstream>
#include <numeric>

using namespace h5bat::test;

namespace {

/// The largest error. It is infinite if a NaN or an infinity did not come back as it was.
double worst_error(const std::vector<double>& read, const std::vector<double>& written) {
    double worst = read.size() == written.size() ? 0 : INFINITY;
    for (std::size_t row = 0; row < std::min(read.size(), written.size()); ++row) {
        const bool same =
            std::bit_cast<std::uint64_t>(read[row]) == std::bit_cast<std::uint64_t>(written[row]);
        const double error = same ? 0 : std::abs(read[row] - written[row]);
        worst = std::isnan(error) ? INFINITY : std::max(worst, error);
    }
    return worst;
}

double stored_bytes(hid_t file) {
    const std::vector<double> sizes = read_field(file, "columns", "stored_bytes");
    return std::accumulate(sizes.begin(), sizes.end(), 0.0);
}

double bytes_of_subfiles(const std::string& path) {
    double bytes = 0;
    for (const auto& subfile : subfiles_of(path))
        bytes += static_cast<double>(std::filesystem::file_size(subfile));
    return bytes;
}

Handle chunked(hsize_t rows) {
    Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_chunk(creation, 1, &rows));
    return creation;
}

} // namespace

TEST_CASE("Floats keep their bounds, integers stay exact, and queries describe the values as read", "[mpi]") {
    const Scratch scratch;
    const auto [spread, level] = GENERATE(table<Spread, std::string>(
        {{Spread::clustered, "auto"}, {Spread::degenerate, "auto"}, {Spread::degenerate, "fast"}}));
    const Particles cloud = make_cloud(spread, 50'000);
    // Every rank spans the domain, so nearly all particles travel, in coded form.
    write_cloud(
        scratch / "run.h5", cloud,
        "aggregation=particles;target_size=800kB;error_bound=1e-3,x:1e-6,px:0.1%,density:0;compression=" +
            level);
    const Particles back = through_options(scratch / "run.h5", "");
    const Handle file = open_file(scratch / "run.h5", bat_access());
    const std::vector<double> bounds = read_field(file, "columns", "error_bound");
    const double px_range =
        read_field(file, "columns", "max").at(3) - read_field(file, "columns", "min").at(3);
    CHECK(std::abs(bounds.at(3) / px_range - 0.001) < 1e-5);
    CHECK(bounds == std::vector{0.0, 0.0, 1e-3, bounds[3], 1e-6, 1e-3, 1e-3});
    auto bound = bounds.begin();
    for (const auto& [name, values] : cloud) {
        INFO(name);
        CHECK(worst_error(back.at(name), values) <= *bound++);
    }
    CHECK(worst_error(back.at("px"), cloud.at("px")) > bounds[3] / 4);
    CHECK(stored_bytes(file) < 0.35 * 50'000 * 56);

    const Corners box{0.25, back.at("y")[7], 0, 0.75, 2, 1};
    const double limit = back.at("px")[1];
    const Particles found = through_path(file, exactly(box) + ";where=px>=" + exactly(limit));
    CHECK((sorted(ids_of(found)) == brute_force(back, [&](std::size_t row) {
               return is_inside(back, row, box) && back.at("px")[row] >= limit;
           })));
    CHECK(rows_match(found, back));
    CHECK(read_rows(open_dataset(file, "Step#0/y"), {31'234, 1}).at(0) == back.at("y")[31'234]);
    CHECK_THROWS(read_all(open_file(scratch / "run.h5", native_access()), "Step#0/x"));
}

TEST_CASE("Rewriting a step, with any bound or none, never moves the values that were left alone", "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 9000);
    write_cloud(scratch / "run.h5", cloud, "error_bound=1e-4");
    Particles expected = through_options(scratch / "run.h5", "");
    hsize_t first = 0;
    for (const auto& [options, bound] :
         std::vector<std::pair<std::string, double>>{{"error_bound=3e-3", 3e-3},
                                                     {"", 0},
                                                     {"error_bound=1e-7", 1e-7},
                                                     {"error_bound=1e-5;compression=fast", 1e-5},
                                                     {"error_bound=0.1% pointwise", 1e-3},
                                                     {"compression=fast", 0}}) {
        barrier();
        Handle file = open_file(scratch / "run.h5", bat_access(options), H5F_ACC_RDWR);
        write_rows(open_dataset(file, "Step#0/x"), {first, rank() == 0 ? hsize_t{1000} : 0}, cloud.at("x"));
        file.close();
        barrier();
        const Particles back = through_options(scratch / "run.h5", "");
        for (const hsize_t end = first + 1000; first < end; ++first) {
            expected["x"][first] =
                std::abs(back.at("x")[first] - cloud.at("x")[first]) <= bound ? back.at("x")[first] : -1;
        }
        CHECK(rows_match(back, expected));
    }
    CHECK(read_field(open_file(scratch / "run.h5", bat_access()), "columns", "error_bound").at(4) == 3e-3);
}

TEST_CASE("A constant column costs nothing, under any bound or none", "[mpi][many]") {
    const Scratch scratch;
    const std::string options =
        "target_size=9MB;" + std::string(GENERATE("error_bound=0.1%", "error_bound=0.1%;compression=fast",
                                                  "compression=lossless"));
    Particles cloud = make_particles(70'000);
    write_cloud(scratch / "without.h5", cloud, options);
    cloud["mass"].assign(70'000, 1.0 / 3);
    cloud["none"].assign(70'000, NAN);
    write_cloud(scratch / "run.h5", cloud, options);
    CHECK(bytes_of_subfiles(scratch / "run.h5") < bytes_of_subfiles(scratch / "without.h5") + 1000);
    const Handle file = open_file(scratch / "run.h5", bat_access());
    CHECK((read_all(file, "Step#0/mass") == cloud.at("mass")));
    const Particles some = through_path(file, "quality=0.01;where=3 * mass == 1 and not none < 5");
    CHECK((some.at("mass") == std::vector(700, 1.0 / 3) && std::isnan(some.at("none").at(699))));
    CHECK(through_path(file, "where=mass * x > 0.34 or none > 0").at("x").empty());
}

TEST_CASE("A pointwise bound holds for each value over many decades, and zeros and signs survive", "[mpi]") {
    const Scratch scratch;
    Particles cloud = make_cloud(Spread::uniform, 20'000);
    std::vector<double>& density = cloud["density"];
    for (std::size_t row = 0; row < density.size(); row += 7) density[row] *= row % 3 == 0 ? 0 : -1;
    std::ranges::copy(std::array<double, 5>{-0.0, NAN, -HUGE_VAL, 5e-324, 1.7976e308}, density.begin());
    write_cloud(scratch / "run.h5", cloud,
                "aggregation=particles;target_size=400kB;error_bound=density:0.1% pointwise;compression=" +
                    std::string(GENERATE("auto", "fast")));
    const Handle file = open_file(scratch / "run.h5", bat_access());
    const std::vector<double> back = read_all(file, "Step#0/density");
    double worst = 0;
    for (std::size_t row = 0; row < density.size(); ++row) {
        const double error = worst_error({back[row]}, {density[row]});
        const bool is_exact =
            std::bit_cast<std::uint64_t>(back[row]) == std::bit_cast<std::uint64_t>(density[row]);
        worst = std::max(worst, is_exact ? 0 : error == 0 ? INFINITY : error / std::abs(density[row]));
    }
    CHECK((worst <= 1e-3 && worst > 2.5e-4));
    CHECK(read_field(file, "columns", "pointwise_bound") == std::vector{1e-3, 0., 0., 0., 0., 0., 0.});
    CHECK(read_field(file, "columns", "error_bound").at(0) >= worst_error(back, density));
    CHECK(read_field(file, "columns", "stored_bytes").at(0) < 20'000 * 2.3);
    CHECK((sorted(ids_of(through_path(file, "where=density > 0 and density < 1e-12"))) ==
           brute_force(cloud, [&](std::size_t row) { return back[row] > 0 && back[row] < 1e-12; })));
}

TEST_CASE("Lossless compression keeps every bit, and sorted ids take few, in any plan", "[mpi]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    constexpr std::size_t count = 70'000;
    const auto [is_sorted, plan] =
        GENERATE(table<bool, std::string>({{false, "target_size=9MB"},
                                           {true, "aggregation=ranks"},
                                           {false, "aggregation=particles;target_size=1MB"}}));
    const Particles cloud = make_cloud(Spread::clustered, count, is_sorted);
    write_cloud(path, cloud, "compression=lossless;threads=2;" + plan);
    const Particles back = through_options(path, "");
    CHECK((ids_of(back) == ids_of(cloud) && rows_match(back, cloud)));
    const Handle file = open_file(path, bat_access());
    CHECK(read_field(file, "columns", "stored_bytes").at(1) <
          (plan.starts_with("aggregation=p") ? 8 : 0.5) * count / 8);
    CHECK(stored_bytes(file) < 0.62 * count * 56);

    const Corners box{0.2, 0.1, 0, 0.6, 0.9, 0.7};
    const Particles found = through_api(file, exactly(box) + ";where=id > 999", cloud);
    CHECK((sorted(ids_of(found)) ==
           brute_force(cloud, [&](std::size_t row) { return is_inside(cloud, row, box) && row > 999; })));
    CHECK(rows_match(found, cloud));
    CHECK(rows_match(through_path(file, "quality=0.013"), cloud));
    const Particles listed = through_path(file, "where=id in (69999, 0, 31000, 31001, 70000)");
    CHECK((sorted(ids_of(listed)) == Ids{0, 31000, 31001, 69999} && rows_match(listed, cloud)));

    // A stride, and then so many single rows that the reader comes to keep the slots.
    const Handle dataset = open_dataset(file, "Step#0/id");
    const Handle space(H5Dget_space(dataset));
    const std::array<hsize_t, 4> slab{static_cast<hsize_t>(rank()), 690, 100, 2};
    ok(H5Sselect_hyperslab(space, H5S_SELECT_SET, slab.data(), &slab[1], &slab[2], &slab[3]));
    std::vector<std::size_t> ids(200);
    ok(H5Dread(dataset, H5T_NATIVE_UINT64, make_space({200}), space, H5P_DEFAULT, ids.data()));
    for (std::size_t at = 0; at < ids.size(); ++at) REQUIRE(ids[at] == slab[0] + at / 2 * 690 + at % 2);
    for (hsize_t row = count - 1; row > 1700; row -= 1700)
        REQUIRE(read_rows(dataset, {row, 1}) == std::vector{static_cast<double>(row)});
}

TEST_CASE("Ranks that hold their rows out of order, and a column that comes later, read back compressed",
          "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 9000);
    const Rows own = my_rows(9000);
    Handle file = create_file(scratch / "run.h5", bat_access("compression=lossless"));
    const auto write = [&](const std::string& name) {
        const Handle dataset =
            create_dataset(file, "Step#0/" + name, name == "id" ? H5T_STD_I32BE : H5T_NATIVE_DOUBLE, {9000});
        for (const hsize_t half : {0, 1}) // so that each rank has two runs, and the ranks interleave
            write_rows(dataset, {half * 4500 + own.first / 2, (own.first + own.count) / 2 - own.first / 2},
                       cloud.at(name));
    };
    for (const char* name : {"id", "x", "y", "z"}) write(name);
    ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    for (const char* name : {"density", "kind", "px"}) write(name);
    file.close();
    barrier();
    const Particles back = through_options(scratch / "run.h5", "");
    CHECK((ids_of(back) == ids_of(cloud) && rows_match(back, cloud)));
    CHECK(read_field(open_file(scratch / "run.h5", bat_access()), "columns", "stored_bytes").at(0) < 500);
}

TEST_CASE("The row map shrinks where written order follows space", "[many]") {
    const Scratch scratch;
    Particles cloud = make_particles(40'000);
    cloud.erase("id");
    const auto bits_of_row_map = [&](const std::string& name) {
        const std::string options = "target_size=9MB;error_bound=1e-3;row_order=";
        write_cloud(scratch / name, cloud, options + "written");
        write_cloud(scratch / "stored.h5", cloud, options + "stored");
        CHECK(worst_error(through_options(scratch / name, "").at("px"), cloud.at("px")) <= 1e-3);
        return 8 * (bytes_of_subfiles(scratch / name) - bytes_of_subfiles(scratch / "stored.h5")) / 40'000;
    };
    CHECK(bits_of_row_map("random.h5") > 15);
    for (std::size_t row = 0; row < 40'000; ++row) { // cells of 10, in rows and layers
        const std::array cell{row / 10 / 256, row / 10 / 16 % 16, row / 10 % 16};
        for (std::size_t axis = 0; axis < 3; ++axis)
            cloud[std::string(1, "xyz"[axis])][row] += static_cast<double>(cell[axis]);
    }
    CHECK(bits_of_row_map("cells.h5") < 11);
}

TEST_CASE("Every index and subfile states the one version, whatever it has") {
    const Scratch scratch;
    const std::string options = GENERATE("index=off", "error_bound=1e-3", "compression=fast");
    write_cloud(scratch / "run.h5", make_particles(3000), "target_size=900kB;" + options);
    const auto version_of = [&](const char* extension) {
        return std::ifstream(subfiles_of(scratch / "run.h5", extension).at(0), std::ios::binary)
            .seekg(8)
            .get();
    };
    CHECK((version_of(".h5") == 6 && version_of(".bat") == 6));
}

TEST_CASE("A bound on an unknown or integer column is an error that loses nothing", "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 500);
    const auto [column, cause] = GENERATE(
        table<std::string, std::string>({{"pressure", "no column \"pressure\""}, {"id", "integer"}}));
    Handle file = create_file(scratch / "run.h5", bat_access("log=off;error_bound=" + column + ":0.5"));
    write_step(file, "Step#0", cloud);
    CHECK_THAT(failure_of(H5Fclose(file)), mentions(cause));
    file.close();
    barrier();
    CHECK(rows_match(through_options(scratch / "run.h5", ""), cloud));
}

TEST_CASE("Standard filters are applied in the subfiles, from independent writes, and stock HDF5 reads them",
          "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 50'001);
    const std::string pipeline = GENERATE("sd", "f", "sdf", "fds");
    const Handle creation = chunked(1000);
    for (const char filter : pipeline)
        ok(filter == 's'   ? H5Pset_shuffle(creation)
           : filter == 'd' ? H5Pset_deflate(creation, 4)
                           : H5Pset_fletcher32(creation));
    Handle file = create_file(scratch / "run.h5", bat_access("target_size=2MB;threads=2"));
    for (const auto& [name, values] : cloud) {
        write_rows(create_dataset(file, "Step#0/" + name, H5T_NATIVE_DOUBLE, {values.size()}, creation),
                   my_rows(values.size()), values);
    }
    file.close();
    barrier();

    const Particles back = through_options(scratch / "run.h5", "");
    CHECK((ids_of(back) == ids_of(cloud)));
    CHECK(rows_match(back, cloud));
    CHECK(rows_match(through_options(scratch / "run.h5", "where=kind==2;quality=0.3"), cloud));

    const Handle subfile =
        open_file(subfiles_of(scratch / "run.h5").at(0), native_access(Opener::this_process));
    const Handle stored = open_dataset(subfile, "columns/" + link_names(subfile, "columns").at(2)); // kind
    CHECK(H5Pget_nfilters(Handle(H5Dget_create_plist(stored))) == static_cast<int>(pipeline.size()));
    CHECK((H5Dget_storage_size(stored) < shape_of(stored).at(0) * 2) == (pipeline != "f"));
}
