#include "tests/harness/particles.hpp"

#include "tests/harness/world.hpp"

#include <algorithm>
#include <numeric>
#include <random>

namespace h5bat::test {
namespace {

hsize_t row_width(hid_t dataset) {
    const Shape shape = shape_of(dataset);
    return std::accumulate(shape.begin() + 1, shape.end(), hsize_t{1}, std::multiplies<>());
}

Handle flat_space(hid_t dataset, Rows rows) {
    return make_space({rows.count * row_width(dataset)});
}

herr_t append_name(hid_t /*group*/, const char* name, const H5L_info2_t* /*info*/, void* names) {
    static_cast<std::vector<std::string>*>(names)->emplace_back(name);
    return 0;
}

} // namespace

Rows my_rows(hsize_t total) {
    const auto boundary = [&](hsize_t r) { return total * r * (r + 1) / (hsize_t(ranks()) * (ranks() + 1)); };
    return {boundary(rank()), boundary(rank() + 1) - boundary(rank())};
}

Handle select_rows(hid_t dataset, Rows rows) {
    Handle space(H5Dget_space(dataset));
    Shape count = shape_of(dataset);
    Shape start(count.size(), 0);
    start[0] = rows.first;
    count[0] = rows.count;
    ok(H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, count.data(), nullptr));
    return space;
}

std::vector<double> noise(std::size_t count, std::uint64_t seed) {
    std::mt19937_64 engine(seed);
    std::vector<double> values(count);
    for (double& value : values) value = static_cast<double>(engine() >> 11) * 0x1p-53;
    return values;
}

void write_rows(hid_t dataset, Rows rows, const std::vector<double>& whole, hid_t transfer) {
    ok(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, flat_space(dataset, rows), select_rows(dataset, rows), transfer,
                whole.data() + rows.first * row_width(dataset)));
}

std::vector<double> read_rows(hid_t dataset, Rows rows, hid_t transfer) {
    std::vector<double> values(rows.count * row_width(dataset));
    ok(H5Dread(dataset, H5T_NATIVE_DOUBLE, flat_space(dataset, rows), select_rows(dataset, rows), transfer,
               values.data()));
    return values;
}

void write_column(hid_t parent, const std::string& name, const std::vector<double>& whole, hid_t file_type) {
    write_rows(create_dataset(parent, name, file_type, {whole.size()}), my_rows(whole.size()), whole);
}

Particles make_particles(std::size_t count, std::uint64_t seed) {
    Particles particles;
    for (const char* name : {"x", "y", "z", "px"}) {
        const std::uint64_t column_seed = seed * 4 + particles.size();
        particles[name] = noise(count, column_seed);
    }
    std::vector<double>& ids = particles["id"];
    ids.resize(count);
    std::iota(ids.begin(), ids.end(), 0.0);
    return particles;
}

void write_step(hid_t file, const std::string& step, const Particles& particles) {
    const Handle group = create_group(file, step);
    for (const auto& [name, values] : particles)
        write_column(group, name, values, name == "id" ? H5T_NATIVE_INT64 : H5T_NATIVE_DOUBLE);
}

Particles read_step(hid_t file, const std::string& step) {
    const Handle group(H5Gopen2(file, step.c_str(), H5P_DEFAULT));
    Particles particles;
    for (const std::string& name : link_names(group))
        if (H5Iget_type(Handle(H5Oopen(group, name.c_str(), H5P_DEFAULT))) == H5I_DATASET)
            particles[name] = read_all(group, name);
    return particles;
}

std::vector<std::string> link_names(hid_t parent, const std::string& group) {
    std::vector<std::string> names;
    ok(H5Literate_by_name2(parent, group.c_str(), H5_INDEX_NAME, H5_ITER_INC, nullptr, append_name, &names,
                           H5P_DEFAULT));
    return names;
}

std::vector<std::filesystem::path> subfiles_of(const std::string& file, const std::string& extension) {
    std::vector<std::filesystem::path> found;
    std::error_code name_too_long;
    if (!std::filesystem::exists(file + ".bat", name_too_long)) return found;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(file + ".bat")) {
        const std::filesystem::path& path = entry.path();
        const bool embeds = extension == ".bat" && path.string().ends_with("s.h5") &&
                            !std::filesystem::exists(path.parent_path() / path.stem());
        if (entry.is_regular_file() && (path.extension() == extension || embeds)) found.push_back(path);
    }
    std::sort(found.begin(), found.end());
    return found;
}

bool is_rerouted(const std::string& file, const std::string& dataset) {
    const Handle main = open_file(file, native_access(Opener::this_process));
    const Handle creation(H5Dget_create_plist(open_dataset(main, dataset)));
    if (H5Pget_external_count(creation) != 1) return false;
    std::string path(17, '\0');
    ok(H5Pget_external(creation, 0, path.size(), path.data(), nullptr, nullptr));
    return path.starts_with("/dev/null/h5bat/");
}

} // namespace h5bat::test
