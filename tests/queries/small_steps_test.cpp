// A step under 1 MiB is one file.
#include "tests/queries/cloud.hpp"

#include <sys/stat.h>

#include <fstream>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;

/// The files and folders in the folder of the file id.
std::size_t entries_of(const std::string& path) {
    barrier();
    const std::size_t entries = std::distance(fs::recursive_directory_iterator(path + ".bat"), {}) - 1;
    barrier();
    return entries;
}

std::size_t bytes_on_disk(const std::string& path) {
    struct stat status{};
    REQUIRE(stat(path.c_str(), &status) == 0);
    return status.st_blocks * 512;
}

void check_step(const std::string& path, const std::string& step, const Particles& particles) {
    CHECK((read_step(open_file(path, bat_access("verify=on")), step) == particles));
    barrier();
}

} // namespace

TEST_CASE("Each small step costs one file and no folder", "[mpi]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const std::string options = GENERATE("", "background=on", "staging=shared", "sync=on");
    Handle file = create_file(path, bat_access(options));
    for (std::uint64_t step = 0; step < 5; ++step)
        write_step(file, "Step#" + std::to_string(step), make_particles(1000 + step, step));
    file.close();
    CHECK(entries_of(path) == 5);
    for (std::uint64_t step = 0; step < 5; ++step)
        check_step(path, "Step#" + std::to_string(step), make_particles(1000 + step, step));
}

TEST_CASE("A small step keeps its values while it is changed, and when it outgrows its index", "[mpi]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    constexpr hsize_t rows = 15'000; // 120 kB a column
    Particles particles = make_particles(rows);
    write_cloud(path, particles, "");
    const auto change = [&](const std::function<void(hid_t)>& edit) {
        edit(open_file(path, bat_access(), H5F_ACC_RDWR));
        check_step(path, "Step#0", particles);
    };
    change([&](hid_t file) {
        write_rows(open_dataset(file, "Step#0/px"), my_rows(rows), particles["px"] = noise(rows, 50));
    });
    change([&](hid_t file) {
        const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
        const hsize_t chunk = 4000;
        ok(H5Pset_chunk(creation, 1, &chunk));
        ok(H5Pset_deflate(creation, 1));
        write_rows(create_dataset(file, "Step#0/packed", H5T_NATIVE_DOUBLE, {rows}, creation), my_rows(rows),
                   particles["packed"] = particles["id"], collective_transfer());
    });
    change([&](hid_t file) {
        ok(H5Lmove(file, "Step#0/px", file, "Step#0/momentum", H5P_DEFAULT, H5P_DEFAULT));
        particles["momentum"] = particles.extract("px").mapped();
    });
    CHECK(entries_of(path) == 1);

    change([&](hid_t file) {
        for (const std::string name : {"a", "b", "c"})
            write_column(file, "Step#0/" + name, particles[name] = noise(rows, name[0]));
    });
    CHECK(entries_of(path) == 3);
    change([&](hid_t file) {
        for (const std::string name : {"a", "b", "c"}) {
            ok(H5Ldelete(file, ("Step#0/" + name).c_str(), H5P_DEFAULT));
            particles.erase(name);
        }
    });
    CHECK(entries_of(path) == 1);
    ok(H5Ldelete(open_file(path, bat_access(), H5F_ACC_RDWR), "Step#0", H5P_DEFAULT));
    barrier();
    CHECK(subfiles_of(path).empty());
}

TEST_CASE("No damage to a small step's file gives a wrong value") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const Particles particles = make_particles(200);
    write_cloud(path, particles, GENERATE("", "compression=lossless"));
    const fs::path index = subfiles_of(path).at(0);
    const auto flip = [&](std::streamoff at) {
        std::fstream bytes(index, std::ios::in | std::ios::out | std::ios::binary);
        const int byte = bytes.seekg(at).get();
        bytes.seekp(at).put(static_cast<char>(byte ^ 0x10));
    };
    std::size_t refused = 0;
    std::size_t wrong = 0;
    for (std::streamoff at = 0; at < static_cast<std::streamoff>(fs::file_size(index)); at += 211) {
        flip(at);
        try {
            wrong += read_step(open_file(path, bat_access("verify=on")), "Step#0") == particles ? 0 : 1;
        } catch (const std::exception&) {
            ++refused;
        }
        flip(at);
    }
    CHECK(wrong == 0);
    CHECK(refused >= 200 * 40 / 211);
}

TEST_CASE("An index or a subfile of a later format is refused by name") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const std::string options = GENERATE("", "target_size=500kB");
    constexpr char later = 7;
    write_cloud(path, make_particles(200), options);
    std::fstream(subfiles_of(path).at(0), std::ios::in | std::ios::out | std::ios::binary)
        .seekp(8)
        .put(later);
    CHECK_THROWS_WITH(read_step(open_file(path, bat_access()), "Step#0"),
                      mentions("format version " + std::to_string(later)));
}

TEST_CASE("Two refused files do not pass for one with a caller that ignores the failure, as h5diff does") {
    const Scratch scratch;
    std::vector<Handle> files;
    std::array<H5O_info2_t, 2> answers{};
    for (H5O_info2_t& answer : answers) {
        const std::string path = scratch / std::to_string(files.size());
        write_cloud(path, make_particles(200), "");
        std::fstream bytes(path, std::ios::in | std::ios::out | std::ios::binary);
        const std::string whole(std::istreambuf_iterator<char>(bytes), {});
        bytes.seekp(static_cast<std::streamoff>(whole.find(", file id ") - 1)).put('9').flush();
        const hid_t file = files.emplace_back(open_file(path, bat_access("log=off")));
        CHECK_THAT(failure_of(H5Oget_info_by_name3(file, "/", &answer, H5O_INFO_BASIC, H5P_DEFAULT)),
                   mentions("format version 9"));
    }
    CHECK(answers[0].fileno != answers[1].fileno);
}

TEST_CASE("Small steps take less than twice native HDF5's space, even when all objects are aligned") {
    const Scratch scratch;
    const bool aligned = GENERATE(false, true);
    const auto space_for = [&](const std::string& path, const Handle& access) {
        if (aligned) ok(H5Pset_alignment(access, 0, 1 << 20));
        Handle file = create_file(path, access);
        for (int step = 0; step < 10; ++step)
            write_step(file, "Step#" + std::to_string(step), make_particles(1024));
        file.close();
        std::size_t bytes = bytes_on_disk(path);
        for (const fs::path& index : subfiles_of(path)) bytes += bytes_on_disk(index);
        return bytes;
    };
    CHECK(space_for(scratch / "bat.h5", bat_access()) <
          2 * space_for(scratch / "native.h5", native_access()));
}

} // namespace h5bat::test
