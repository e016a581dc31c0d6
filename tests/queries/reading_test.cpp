// Reads of subfiles that are large enough to have tiers, in the patterns that are planned differently.
#include "tests/queries/cloud.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <random>
#include <span>

namespace h5bat::test {
namespace {

bool reads_as_written(hid_t dataset, Rows rows, const std::vector<double>& whole) {
    return std::ranges::equal(read_rows(dataset, rows), std::span(whole).subspan(rows.first, rows.count));
}

/// The bytes of a file that are in the page cache. With `drop`, after the system has been asked to drop them.
std::size_t cached_bytes(const std::filesystem::path& path, bool drop) {
    const int file = open(path.c_str(), O_RDONLY);
    if (drop) {
        fdatasync(file);
        posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    }
    const std::size_t size = std::filesystem::file_size(path);
    const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
    void* mapping = mmap(nullptr, size, PROT_READ, MAP_SHARED, file, 0);
    std::vector<unsigned char> states((size + page - 1) / page);
    REQUIRE(mincore(mapping, size, states.data()) == 0);
    munmap(mapping, size);
    close(file);
    return page * std::ranges::count_if(states, [](unsigned char state) { return (state & 1) != 0; });
}

} // namespace

TEST_CASE("Hyperslabs give the written rows in any pattern, and with any memory for sweeps") {
    const Scratch scratch;
    constexpr hsize_t rows = 150'001;
    const Particles particles = make_particles(rows);
    write_cloud(scratch / "run.h5", particles, GENERATE("", "target_size=2MiB", "target_size=300kB"));
    const Handle file =
        open_file(scratch / "run.h5", bat_access(GENERATE("threads=3", "max_memory=600kB;threads=1")));
    const Handle x = open_dataset(file, "Step#0/x");
    const Handle id = open_dataset(file, "Step#0/id");
    std::size_t wrong = 0;
    const auto read = [&](hid_t dataset, hsize_t first, hsize_t count) {
        const Rows some{first, std::min(count, rows - first)};
        wrong += reads_as_written(dataset, some, particles.at(dataset == x ? "x" : "id")) ? 0 : 1;
    };
    for (const hid_t dataset : {hid_t{x}, hid_t{id}}) { // one column after the other
        for (hsize_t first = 0; first < rows; first += 1501) read(dataset, first, 1501);
    }
    for (hsize_t first = 70'000; first < rows; first += 4000) { // in turns
        read(x, first, 4000);
        read(id, first, 4000);
    }
    std::mt19937_64 random(1);
    for (int jump = 0; jump < 30; ++jump) { // short sweeps that start anywhere, in steps of any length
        const hid_t dataset = random() % 2 == 0 ? x : id;
        for (hsize_t first = random() % rows, left = random() % 5; first < rows && left-- > 0;) {
            const hsize_t count = 1 + random() % (hsize_t{2} << random() % 16);
            read(dataset, first, count);
            first += count;
        }
    }
    CHECK(wrong == 0);
}

TEST_CASE("A column that is larger than the caches reads into a buffer at any address") {
    const Scratch scratch;
    constexpr std::size_t rows = 3'200'003;
    const std::vector<double> values = noise(rows, 3);
    Handle file = create_file(scratch / "run.h5", bat_access());
    write_column(create_group(file, "Step#0"), "x", values, H5T_NATIVE_FLOAT);
    write_column(file, "Step#0/px", values);
    file.close();
    file = open_file(scratch / "run.h5", bat_access());
    const auto check = [&](const char* name, const auto& written) {
        const auto bytes = std::as_bytes(std::span(written));
        std::vector<std::byte> read(bytes.size() + 16);
        for (const std::size_t offset : {8, 1}) {
            ok(H5Dread(open_dataset(file, name), native_type<std::decay_t<decltype(written[0])>>(), H5S_ALL,
                       H5S_ALL, H5P_DEFAULT, &read[offset]));
            CHECK(std::memcmp(&read[offset], bytes.data(), bytes.size()) == 0);
        }
    };
    check("Step#0/x", std::vector<float>(values.begin(), values.end()));
    check("Step#0/px", values);
}

TEST_CASE("A column that is added to a step with tiers follows its tree") {
    const Scratch scratch;
    Particles particles = make_particles(100'000);
    write_cloud(scratch / "run.h5", particles, "");
    particles["q"] = noise(100'000, 77);
    write_column(open_file(scratch / "run.h5", bat_access(), H5F_ACC_RDWR), "Step#0/q", particles["q"]);
    REQUIRE(subfiles_of(scratch / "run.h5").size() == 2);

    const Handle file = open_file(scratch / "run.h5", bat_access());
    CHECK((read_step(file, "Step#0") == particles));
    const Particles found = through_path(file, "where=q < 0.01 and x > 0.5");
    CHECK(rows_match(found, particles));
    CHECK(sorted(ids_of(found)) == brute_force(particles, [&](std::size_t row) {
              return particles["q"][row] < 0.01 && particles["x"][row] > 0.5;
          }));
}

TEST_CASE("A sample from disk fetches little more than it returns", "[many]") {
    const Scratch scratch;
    write_cloud(scratch / "run.h5", make_particles(1'000'000), "");
    const std::filesystem::path subfile = subfiles_of(scratch / "run.h5").at(0);
    if (cached_bytes(subfile, true) != 0) {
        WARN("this file system keeps its files in memory");
        return;
    }
    const Particles sample = through_options(scratch / "run.h5", "quality=1%");
    REQUIRE(sample.at("id").size() == 10'000);
    CHECK(cached_bytes(subfile, false) <= 10'000 * 40 * 3 / 2);
}

TEST_CASE("Reading many subfiles leaves most descriptors to the application") {
    const Scratch scratch;
    const Particles particles = make_particles(20'000);
    write_cloud(scratch / "run.h5", particles, "target_size=4kB");
    REQUIRE(subfiles_of(scratch / "run.h5").size() >= 200);
    rlimit usual{};
    REQUIRE(getrlimit(RLIMIT_NOFILE, &usual) == 0);
    const rlimit few{100, usual.rlim_max};
    REQUIRE(setrlimit(RLIMIT_NOFILE, &few) == 0);
    Particles read;
    CHECK_NOTHROW(read = read_step(open_file(scratch / "run.h5", bat_access()), "Step#0"));
    setrlimit(RLIMIT_NOFILE, &usual);
    CHECK((read == particles));
}

} // namespace h5bat::test
