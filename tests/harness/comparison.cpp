#include "tests/harness/comparison.hpp"

#include "tests/harness/catch.hpp"
#include "tests/harness/contents.hpp"

#include <algorithm>
#include <numeric>
#include <random>
#include <set>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;

/// Paths of datasets that hold something, by file name.
using Datasets = std::map<std::string, std::vector<std::string>>;

Datasets note_files(Run& run) {
    std::set<std::string> names;
    for (const auto& entry : fs::directory_iterator(run.directory()))
        if (entry.is_regular_file() && entry.path().extension() != ".raw")
            names.insert(entry.path().filename());

    Datasets datasets;
    for (const std::string& name : names)
        datasets[name] = note_file(run, name, run.open(H5F_ACC_RDONLY, name));
    return datasets;
}

void require_same_observations(const Run& native, const Run& bat) {
    const std::string difference = bat.difference_from(native);
    INFO("on rank " << rank() << " of " << ranks() << ", the connector against native HDF5:\n" << difference);
    REQUIRE(difference.empty());
}

bool holds_any(const std::string& path, const std::vector<std::string>& parts) {
    return std::any_of(parts.begin(), parts.end(),
                       [&](const std::string& part) { return path.find(part) != std::string::npos; });
}

void check_storage(const Run& bat, const Datasets& datasets, const Expectation& expectation) {
    std::size_t subfiles = 0;
    for (const auto& [name, paths] : datasets) {
        subfiles += subfiles_of(bat.path(name)).size();
        for (const std::string& path : paths) {
            const std::string whole_path = name + path;
            if (holds_any(whole_path, expectation.either_way)) continue;
            CAPTURE(whole_path);
            CHECK(is_rerouted(bat.path(name), path) == !holds_any(whole_path, expectation.passed_through));
        }
    }
    CHECK(subfiles > 0);
}

} // namespace

Run::Run(fs::path directory, bool through_connector, std::string options)
    : directory_(std::move(directory)), through_connector_(through_connector), options_(std::move(options)) {
    on_first_rank([&] { fs::create_directories(directory_); });
}

Handle Run::access(Opener opener) const {
    return through_connector_ ? bat_access(options_, opener) : native_access(opener);
}

Handle Run::create(const std::string& name) const {
    return create_file(path(name), access());
}

Handle Run::open(unsigned flags, const std::string& name) const {
    return open_file(path(name), access(), flags);
}

void check_same_as_native(const Expectation& expectation, const Scenario& scenario) {
    const Scratch scratch;
    const std::string options =
        small_subfiles + (expectation.options.empty() ? "" : ";" + expectation.options);
    Run native(scratch / "native", false, "");
    Run bat(scratch / "bat", true, options);
    for (Run* run : {&native, &bat}) {
        scenario(*run);
        barrier();
    }
    require_same_observations(native, bat);
    const Datasets datasets = note_files(native);
    note_files(bat);
    require_same_observations(native, bat);
    on_first_rank([&] { check_storage(bat, datasets, expectation); });
}

void check_same_as_native(const Scenario& scenario) {
    check_same_as_native({}, scenario);
}

void flush(hid_t object) {
    ok(H5Fflush(object, H5F_SCOPE_LOCAL));
    barrier();
}

void write_alone(hid_t parent, const std::string& name, const std::vector<double>& whole) {
    write_rows(create_dataset(parent, name, H5T_NATIVE_DOUBLE, {whole.size()}), {0, whole.size()}, whole);
}

void write_step_alone(hid_t file, const std::string& step, const Particles& particles) {
    const Handle group = create_group(file, step);
    for (const auto& [name, values] : particles) write_alone(group, name, values);
}

Handle write_noise(hid_t parent, const std::string& name, const Shape& shape, std::uint64_t seed,
                   hid_t file_type, hid_t creation) {
    Handle dataset = create_dataset(parent, name, file_type, shape, creation);
    std::vector<double> values = noise(ok(H5Sget_simple_extent_npoints(make_space(shape))), seed);
    for (double& value : values) value *= 100; // so that integer types keep some of it
    write_rows(dataset, my_rows(shape[0]), values);
    return dataset;
}

Handle write_positions(hid_t file, const std::string& step, hsize_t count) {
    Handle group = create_group(file, step);
    for (const char* name : {"x", "y", "z"})
        write_column(group, name, noise(count, name[0] + step.back() * 256));
    return group;
}

void write_attribute(hid_t object, const std::string& name, double value) {
    const Handle attribute(
        H5Acreate2(object, name.c_str(), H5T_NATIVE_DOUBLE, make_space({}), H5P_DEFAULT, H5P_DEFAULT));
    ok(H5Awrite(attribute, H5T_NATIVE_DOUBLE, &value));
}

Handle select_strided(hsize_t extent, hsize_t first, hsize_t stride, hsize_t count) {
    Handle space = make_space({extent});
    ok(H5Sselect_hyperslab(space, H5S_SELECT_SET, &first, &stride, &count, nullptr));
    return space;
}

Handle select_points(hsize_t extent, const std::vector<hsize_t>& points) {
    Handle space = make_space({extent});
    ok(points.empty() ? H5Sselect_none(space)
                      : H5Sselect_elements(space, H5S_SELECT_SET, points.size(), points.data()));
    return space;
}

std::vector<hsize_t> dealt_rows(hsize_t total, std::uint64_t seed) {
    std::vector<hsize_t> rows(total);
    std::iota(rows.begin(), rows.end(), 0);
    std::shuffle(rows.begin(), rows.end(), std::mt19937_64(seed));
    const Rows mine = my_rows(total);
    return {rows.data() + mine.first, rows.data() + mine.first + mine.count};
}

Handle chunked(const Shape& chunk) {
    Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_chunk(creation, static_cast<int>(chunk.size()), chunk.data()));
    return creation;
}

Handle filled_with(double value) {
    Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &value));
    return creation;
}

Handle record_type(const std::vector<std::string>& members) {
    Handle type(H5Tcreate(H5T_COMPOUND, members.size() * sizeof(double)));
    for (std::size_t i = 0; i < members.size(); ++i)
        ok(H5Tinsert(type, members[i].c_str(), i * sizeof(double), H5T_NATIVE_DOUBLE));
    return type;
}

std::string name_of(hid_t object) {
    std::string name(ok(H5Iget_name(object, nullptr, 0)), '\0');
    ok(H5Iget_name(object, name.data(), name.size() + 1));
    return name;
}

} // namespace h5bat::test
