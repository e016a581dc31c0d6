/// Makes the files for the tools' tests, with no help from the tools.
///
///     tools_fixture steps FILE [COUNT]   native H5Part; prints the last step as CSV
///     tools_fixture odd FILE             native, with every kind of link, type and name
///     tools_fixture names FILE NAME...   native H5Part with those columns; -- starts another step
///     tools_fixture snapshot FILE COUNT  native GADGET: one of two files, with COUNT of gas
///     tools_fixture live FILE            through the connector: commits a step for each line of input
///     tools_fixture pixels PNG           prints the lightness in the middle of each quarter

#include "tests/harness/particles.hpp"

#include <png.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <iostream>

using namespace h5bat::test;

namespace {

void write_steps(const std::string& path, std::size_t count) {
    const Handle file = create_file(path, native_access());
    write_step(file, "Step#1", make_particles(500, 1));
    write_step(file, "Step#2", make_particles(700, 2));
    Particles last = make_particles(count, 3);
    // px varies only where x > 0.8.
    for (std::size_t row = 0; row < count; ++row)
        last["px"][row] = last["x"][row] > 0.8 ? last["px"][row] : 0.25;
    write_step(file, "Step#10", last);
    for (std::size_t row = 0; row < count; ++row) {
        std::printf("%zu,%.17g,%.17g,%.17g,%.17g\n", row, last["x"][row], last["y"][row], last["z"][row],
                    last["px"][row]);
    }
}

void write_whole(hid_t parent, const std::string& name, hid_t type, const Shape& shape, const void* values,
                 hid_t creation = H5P_DEFAULT) {
    ok(H5Dwrite(create_dataset(parent, name, type, shape, creation), type, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                values));
}

/// Half as many stars lie beside the gas, from x = 1 to 2, and have no density.
void write_snapshot_part(const std::string& path, hsize_t count) {
    const Handle file = create_file(path, native_access());
    const Handle header = create_group(file, "Header");
    const int files = 2;
    const std::array<hsize_t, 2> counts{count, count / 2};
    ok(H5Awrite(Handle(H5Acreate2(header, "NumFilesPerSnapshot", H5T_NATIVE_INT, make_space({}), H5P_DEFAULT,
                                  H5P_DEFAULT)),
                H5T_NATIVE_INT, &files));
    ok(H5Awrite(Handle(H5Acreate2(header, "NumPart_ThisFile", H5T_NATIVE_HSIZE, make_space({2}), H5P_DEFAULT,
                                  H5P_DEFAULT)),
                H5T_NATIVE_HSIZE, counts.data()));
    for (const hsize_t type : {0, 1}) {
        std::vector<double> places = noise(3 * counts[type], count + type);
        for (hsize_t row = 0; row < counts[type]; ++row) places[3 * row] += static_cast<double>(type);
        write_whole(file, "PartType" + std::to_string(type) + "/Coordinates", H5T_NATIVE_DOUBLE,
                    {counts[type], 3}, places.data());
    }
    write_column(file, "PartType0/Density", make_particles(count).at("id"));
}

void write_attribute(hid_t object, const char* name, hid_t type, const void* value) {
    ok(H5Awrite(Handle(H5Acreate2(object, name, type, make_space({}), H5P_DEFAULT, H5P_DEFAULT)), type,
                value));
}

void write_odd(const std::string& path) {
    constexpr hsize_t count = 1000;
    const Handle file = create_file(path, native_access());
    Particles particles = make_particles(count);
    particles["=1+1,\"a\""] = particles["<img src=x onerror=alert(1)>"] = particles["\033[2J"] =
        noise(count, 9);
    write_step(file, "Step#0", particles);
    const Handle step(H5Gopen2(file, "Step#0", H5P_DEFAULT));

    const Handle packed(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_chunk(packed, 2, Shape{300, 3}.data()));
    ok(H5Pset_deflate(packed, 1));
    std::vector<std::int64_t> triples(3 * count);
    for (std::size_t at = 0; at < triples.size(); ++at)
        triples[at] = (std::int64_t{1} << 60) + std::int64_t(at);
    write_whole(step, "triple", H5T_NATIVE_INT64, {count, 3}, triples.data(), packed);

    const Handle text(H5Tcopy(H5T_C_S1));
    ok(H5Tset_size(text, H5T_VARIABLE));
    const std::array words{"first", "second"};
    write_whole(file, "notes/words", text, {2}, words.data());
    write_whole(file, "notes/scalar", H5T_NATIVE_INT64, {}, triples.data());
    write_attribute(step, "title", text, words.data());
    ok(H5Tcommit2(file, "notes/type", Handle(H5Tcopy(H5T_STD_I16BE)), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
    ok(H5Lcreate_soft("/Step#0/x", file, "soft", H5P_DEFAULT, H5P_DEFAULT));
    ok(H5Lcreate_external("elsewhere.h5", "/data", file, "external", H5P_DEFAULT, H5P_DEFAULT));
    ok(H5Lcreate_hard(file, "notes/words", file, "words", H5P_DEFAULT, H5P_DEFAULT));

    hobj_ref_t reference{};
    ok(H5Rcreate(&reference, file, "notes/scalar", H5R_OBJECT1, H5I_INVALID_HID));
    write_attribute(step, "see", H5T_STD_REF_OBJ, &reference);
    write_whole(file, "notes/reference", H5T_STD_REF_OBJ, {1}, &reference);
}

/// Each column has one value, which is its place in its step's list.
void write_named_columns(const std::string& path, const std::vector<std::string>& names) {
    const Handle file = create_file(path, native_access());
    int step = 0;
    double place = 0;
    for (const std::string& name : names) {
        if (name == "--") {
            ++step;
            place = 0;
        } else {
            write_column(file, "Step#" + std::to_string(step) + "/" + name, std::vector(100, place++));
        }
    }
}

/// The file is never flushed: a step commits because the next one's group is made.
void write_live(const std::string& path) {
    const Handle file = create_file(path, bat_access());
    Handle group = create_group(file, "Step#0");
    std::cout << "open" << '\n' << std::flush;
    std::string count;
    for (int next = 1; std::getline(std::cin, count); ++next) {
        for (const auto& [name, values] : make_particles(std::stoul(count)))
            write_column(group, name, values);
        group = create_group(file, "Step#" + std::to_string(next));
    }
}

int print_pixels(const char* path) {
    png_image image{};
    image.version = PNG_IMAGE_VERSION;
    if (png_image_begin_read_from_file(&image, path) == 0) return 1;
    image.format = PNG_FORMAT_GRAY;
    std::vector<unsigned char> pixels(PNG_IMAGE_SIZE(image));
    if (png_image_finish_read(&image, nullptr, pixels.data(), 0, nullptr) == 0) return 1;
    for (const unsigned down : {1, 3}) {
        for (const unsigned across : {1, 3}) {
            const unsigned char* middle =
                &pixels[image.height * down / 4 * image.width + image.width * across / 4];
            std::printf("%d ", *std::max_element(middle - 3, middle + 3)); // some cells are blank by chance
        }
    }
    std::puts("");
    return 0;
}

} // namespace

int main(int argc, char** argv) try {
    const std::string job = argc > 2 ? argv[1] : "";
    if (job == "pixels") return print_pixels(argv[2]);
    if (job == "steps")
        write_steps(argv[2], argc > 3 ? std::stoul(argv[3]) : 40000);
    else if (job == "odd")
        write_odd(argv[2]);
    else if (job == "snapshot" && argc > 3)
        write_snapshot_part(argv[2], std::stoul(argv[3]));
    else if (job == "names")
        write_named_columns(argv[2], {argv + 3, argv + argc});
    else if (job == "live")
        write_live(argv[2]);
    else
        return 2;
    return 0;
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
