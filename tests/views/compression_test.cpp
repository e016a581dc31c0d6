/// error_bound and the standard filters, through the connector.

#include "tests/views/cloud.hpp"

#include <cmath>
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

Handle chunked(hsize_t rows) {
    Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_chunk(creation, 1, &rows));
    return creation;
}

} // namespace

TEST_CASE("Floats keep their bounds, integers stay exact, and queries describe the values as read", "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(GENERATE(Spread::clustered, Spread::degenerate), 50'000);
    // Every rank spans the domain, so nearly all particles travel, in coded form.
    write_cloud(scratch / "run.h5", cloud,
                "aggregation=particles;target_size=800kB;error_bound=1e-3,x:1e-6,px:0.1%,density:0");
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
    for (const auto& [options, bound] : std::vector<std::pair<std::string, double>>{
             {"error_bound=3e-3", 3e-3}, {"", 0}, {"error_bound=1e-7", 1e-7}}) {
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
    const Particles plain =
        read_step(open_file(scratch / "run.h5", native_access(Opener::this_process)), "Step#0");
    CHECK((sorted(ids_of(plain)) == ids_of(cloud)));
    CHECK(rows_match(plain, cloud));
    CHECK(rows_match(through_options(scratch / "run.h5", "where=kind==2;quality=0.3"), cloud));

    const Handle subfile =
        open_file(subfiles_of(scratch / "run.h5").at(0), native_access(Opener::this_process));
    const Handle stored = open_dataset(subfile, "columns/" + link_names(subfile, "columns").at(2)); // kind
    CHECK(H5Pget_nfilters(Handle(H5Dget_create_plist(stored))) == static_cast<int>(pipeline.size()));
    CHECK((H5Dget_storage_size(stored) < shape_of(stored).at(0) * 2) == (pipeline != "f"));
}

TEST_CASE("Any other filter is applied natively, never dropped") {
    const Scratch scratch;
    const Handle creation = chunked(100);
    ok(H5Pset_scaleoffset(creation, H5Z_SO_INT, H5Z_SO_INT_MINBITS_DEFAULT));
    const Particles cloud = make_cloud(Spread::uniform, 1000);
    Handle file = create_file(scratch / "run.h5", bat_access());
    write_step(file, "Step#0", cloud);
    write_rows(create_dataset(file, "Step#0/tag", H5T_NATIVE_INT64, {1000}, creation), {0, 1000},
               cloud.at("id"));
    file.close();
    file = open_file(scratch / "run.h5", native_access());
    CHECK((read_all(file, "Step#0/tag") == cloud.at("id")));
    CHECK(H5Dget_storage_size(open_dataset(file, "Step#0/tag")) < 2000);
}
