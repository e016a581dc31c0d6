/// An ordinary HDF5 program that does what its arguments say. It knows nothing of h5bat, so running it with
/// and without the connector makes twins.
///
///     tools_edit FILE ACTION...
///
///     - create[:FORMAT]          the first action, unless the file exists
///                                FORMAT is latest, paged, block or narrow, or `new` if it must not exist
///     - erase                    the only action: H5Fdelete
///     - step:GROUP:ROWS          an H5Part step with x, y, z, px and id
///     - gadget:GROUP:ROWS        Coordinates, Masses and ParticleIDs
///     - openpmd:GROUP:ROWS       position/x, y and z, and id
///     - add:DATASET:ROWS         one more column
///     - deflated:DATASET:ROWS    the same, with filters
///     - smuggle:GROUP:NAME:ROWS  the same, while its group has no link
///     - growing:DATASET:ROWS     the same, extendible
///     - resize:DATASET:ROWS
///     - rewrite:DATASET:SEED     other values
///     - delete:PATH, move:FROM:TO, attribute:PATH:VALUE
///     - parts:COUNT              a header that makes the file one of that many of a snapshot
///     - furnish:GROUP            links, comments, attributes and references to that step's columns
///     - flush, die               `die` ends the process at once, as a kill would
///     - wait                     prints a line, and goes on at the end of its input

#include "tests/harness/hdf5.hpp"

#include <unistd.h>

#include <array>
#include <iostream>
#include <limits>
#include <sstream>

using namespace h5bat::test;

namespace {

using Words = std::vector<std::string>;

/// The stored files of tests/format hold these values, so the formula must never change.
std::vector<double> values_for(const std::string& name, std::size_t count) {
    std::uint64_t seed = 0;
    for (const char letter : name) seed = (seed * 131 + static_cast<unsigned char>(letter)) % 65521;
    std::vector<double> values(count);
    for (std::uint64_t at = 0; at < count; ++at)
        values[at] = static_cast<double>((at + seed) * (at + 7 * seed + 1) * 7919 % 65521) / 65536;
    return values;
}

void fill(hid_t dataset, const std::string& seed) {
    const auto count = ok(H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset))));
    ok(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values_for(seed, count).data()));
}

void add_values(hid_t file, const std::string& path, const Shape& shape, hid_t type = H5T_IEEE_F64LE) {
    fill(create_dataset(file, path, type, shape), path);
}

void add_extendible(hid_t file, const std::string& path, hsize_t rows) {
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_chunk(creation, 1, Shape{64}.data()));
    const Handle space(H5Screate_simple(1, &rows, Shape{H5S_UNLIMITED}.data()));
    fill(Handle(H5Dcreate2(file, path.c_str(), H5T_IEEE_F64LE, space, H5P_DEFAULT, creation, H5P_DEFAULT)),
         path);
}

void add_ids(hid_t file, const std::string& path, hsize_t rows) {
    std::vector<std::int64_t> ids(rows);
    for (std::size_t row = 0; row < rows; ++row) ids[row] = static_cast<std::int64_t>(row);
    ok(H5Dwrite(create_dataset(file, path, H5T_STD_I64LE, {rows}), H5T_NATIVE_INT64, H5S_ALL, H5S_ALL,
                H5P_DEFAULT, ids.data()));
}

void set_attribute(hid_t file, const std::string& path, const std::string& name, hid_t type,
                   const void* value) {
    const Handle object(H5Oopen(file, path.c_str(), H5P_DEFAULT));
    if (ok(H5Aexists(object, name.c_str())) != 0) ok(H5Adelete(object, name.c_str()));
    ok(H5Awrite(Handle(H5Acreate2(object, name.c_str(), type, make_space({}), H5P_DEFAULT, H5P_DEFAULT)),
                type, value));
}

void furnish(hid_t file, const std::string& step) {
    const std::string x = step + "/x";
    const Handle text(H5Tcopy(H5T_C_S1));
    ok(H5Tset_size(text, H5T_VARIABLE));
    const char* unit = "metres";
    for (const char* name : {"z", "y", "x", "w", "v", "u", "t", "s", "r", "q", "p", "o"}) {
        set_attribute(file, x, name, text, static_cast<const void*>(&unit));
        set_attribute(file, "/", name, text, static_cast<const void*>(&unit));
    }
    ok(H5Oset_comment_by_name(file, x.c_str(), "along the beam", H5P_DEFAULT));
    add_values(file, "mesh/density", {4, 4});
    ok(H5Lcreate_hard(file, x.c_str(), file, "mesh/alias", H5P_DEFAULT, H5P_DEFAULT));
    ok(H5Lcreate_soft(("/" + step).c_str(), file, "latest", H5P_DEFAULT, H5P_DEFAULT));
    hobj_ref_t object{};
    ok(H5Rcreate(&object, file, (step + "/y").c_str(), H5R_OBJECT1, H5I_INVALID_HID));
    set_attribute(file, "mesh", "object", H5T_STD_REF_OBJ, &object);
    const Handle space(H5Dget_space(open_dataset(file, step + "/z")));
    ok(H5Sselect_hyperslab(space, H5S_SELECT_SET, Shape{3}.data(), nullptr, Shape{2}.data(), nullptr));
    hdset_reg_ref_t region{};
    ok(H5Rcreate(&region, file, (step + "/z").c_str(), H5R_DATASET_REGION1, space));
    set_attribute(file, "mesh", "region", H5T_STD_REF_DSETREG, &region);
}

Handle create(const std::string& path, const std::string& format) {
    const Handle creation(H5Pcreate(H5P_FILE_CREATE));
    const Handle access(H5Pcreate(H5P_FILE_ACCESS));
    if (format == "latest" || format == "paged") {
        ok(H5Pset_libver_bounds(access, H5F_LIBVER_LATEST, H5F_LIBVER_LATEST));
        ok(H5Pset_link_creation_order(creation, H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED));
        ok(H5Pset_attr_creation_order(creation, H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED));
    }
    if (format == "paged") ok(H5Pset_file_space_strategy(creation, H5F_FSPACE_STRATEGY_PAGE, true, 1));
    if (format == "block") ok(H5Pset_userblock(creation, 1024));
    if (format == "narrow") ok(H5Pset_sizes(creation, 4, 4));
    return Handle(H5Fcreate(path.c_str(), format == "new" ? H5F_ACC_EXCL : H5F_ACC_TRUNC, creation, access));
}

void add_step(hid_t file, const std::string& layout, const std::string& group, hsize_t rows) {
    create_group(file, group).close();
    if (layout == "gadget") {
        add_values(file, group + "/Coordinates", {rows, 3});
        add_values(file, group + "/Masses", {rows}, H5T_IEEE_F32LE);
        return add_ids(file, group + "/ParticleIDs", rows);
    }
    for (const char* axis : {"x", "y", "z"})
        add_values(file, group + (layout == "openpmd" ? "/position/" : "/") + axis, {rows});
    if (layout == "step") add_values(file, group + "/px", {rows});
    add_ids(file, group + "/id", rows);
}

void act(hid_t file, const Words& words) {
    const std::string& action = words.at(0);
    if (action == "step" || action == "gadget" || action == "openpmd") {
        add_step(file, action, words.at(1), std::stoul(words.at(2)));
    } else if (action == "add") {
        add_values(file, words.at(1), {std::stoul(words.at(2))});
    } else if (action == "deflated") {
        const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
        ok(H5Pset_chunk(creation, 1, Shape{64}.data()));
        ok(H5Pset_shuffle(creation));
        ok(H5Pset_deflate(creation, 6));
        fill(create_dataset(file, words.at(1), H5T_IEEE_F64LE, {std::stoul(words.at(2))}, creation),
             words.at(1));
    } else if (action == "growing") {
        add_extendible(file, words.at(1), std::stoul(words.at(2)));
    } else if (action == "resize") {
        ok(H5Dset_extent(open_dataset(file, words.at(1)), Shape{std::stoul(words.at(2))}.data()));
    } else if (action == "rewrite") {
        fill(open_dataset(file, words.at(1)), words.at(2));
    } else if (action == "delete") {
        ok(H5Ldelete(file, words.at(1).c_str(), H5P_DEFAULT));
    } else if (action == "move") {
        ok(H5Lmove(file, words.at(1).c_str(), file, words.at(2).c_str(), H5P_DEFAULT, H5P_DEFAULT));
    } else if (action == "smuggle") {
        const Handle group(H5Gopen2(file, words.at(1).c_str(), H5P_DEFAULT));
        ok(H5Ldelete(file, words.at(1).c_str(), H5P_DEFAULT));
        add_values(group, words.at(2), {std::stoul(words.at(3))});
        ok(H5Olink(group, file, words.at(1).c_str(), H5P_DEFAULT, H5P_DEFAULT));
    } else if (action == "attribute") {
        const double value = std::stod(words.at(2));
        set_attribute(file, words.at(1), "time", H5T_NATIVE_DOUBLE, &value);
    } else if (action == "parts") {
        const int count = std::stoi(words.at(1));
        create_group(file, "Header").close();
        set_attribute(file, "Header", "NumFilesPerSnapshot", H5T_NATIVE_INT, &count);
    } else if (action == "furnish") {
        furnish(file, words.at(1));
    } else if (action == "flush") {
        ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    } else if (action == "die") {
        _exit(0);
    } else if (action == "wait") {
        std::cout << "waiting" << '\n' << std::flush;
        std::cin.ignore(std::numeric_limits<std::streamsize>::max());
    } else if (action != "create") {
        throw std::invalid_argument("there is no action " + action);
    }
}

Words words_of(const std::string& argument) {
    Words words;
    std::istringstream stream(argument);
    for (std::string word; std::getline(stream, word, ':');) words.push_back(word);
    return words;
}

} // namespace

int main(int argc, char** argv) try {
    if (argc < 3) return 2;
    const Words first = words_of(argv[2]);
    if (first.at(0) == "erase") return static_cast<int>(ok(H5Fdelete(argv[1], H5P_DEFAULT)));
    Handle file = first.at(0) == "create" ? create(argv[1], first.back())
                                          : open_file(argv[1], H5P_DEFAULT, H5F_ACC_RDWR);
    for (int at = 2; at < argc; ++at) act(file, words_of(argv[at]));
    file.close();
    return 0;
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
