/// Steps of which only a few rows are ever written, by any number of ranks.

#include "tests/harness/catch.hpp"
#include "tests/reliability/history.hpp"

#include <random>
#include <set>

namespace h5bat::test {
namespace {

constexpr double fill = -1;
constexpr std::array names{"Step#0/x", "Step#0/y", "Step#0/z"};

/// The values that have been written, which are the truth for those rows and for all the others.
class SparseStep {
public:
    /// Collective. A `chunk` of 0 makes it contiguous.
    SparseStep(hid_t file, hsize_t rows, hsize_t chunk, bool can_grow = false) : rows_(rows) {
        const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
        ok(H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &fill));
        if (chunk != 0) ok(H5Pset_chunk(creation, 1, &chunk));
        const hsize_t limit = can_grow ? H5S_UNLIMITED : rows;
        const Handle space(H5Screate_simple(1, &rows, &limit));
        create_group(file, "Step#0").close();
        for (const char* name : names)
            Handle(H5Dcreate2(file, name, H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, creation, H5P_DEFAULT))
                .close();
    }

    /// Every rank calls it, and the ranks share out the `rows`, which must all differ.
    void write(hid_t file, const Shape& rows) {
        for (std::size_t axis = 0; axis < names.size(); ++axis) {
            const std::vector<double> values = noise(rows.size(), ++seed_);
            Shape own;
            std::vector<double> own_values;
            for (std::size_t at = 0; at < rows.size(); ++at) {
                written_[rows[at]][axis] = values[at];
                if (static_cast<int>((at / 7 + axis) % ranks()) != rank()) continue;
                own.push_back(rows[at]);
                own_values.push_back(values[at]);
            }
            const Handle dataset = open_dataset(file, names[axis]);
            if (own.empty()) continue;
            ok(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, make_space({own.size()}), select(own), H5P_DEFAULT,
                        own_values.data()));
        }
    }

    /// Collective.
    void resize(hid_t file, hsize_t rows) {
        for (const char* name : names) ok(H5Dset_extent(open_dataset(file, name), &rows));
        written_.erase(written_.lower_bound(rows_ = rows), written_.end());
    }

    /// Reads the written rows, their neighbours and others, and asks for a box.
    void expect_in(hid_t file) const {
        Shape rows{0, rows_ / 3, rows_ - 1};
        std::multiset<double> in_box;
        for (const auto& [row, place] : written_) {
            rows.insert(rows.end(), {row, (row + 1) % rows_, (row + rows_ - 1) % rows_});
            if (place[0] < 0.5) in_box.insert(place[2]);
        }
        for (std::size_t axis = 0; axis < names.size(); ++axis) {
            std::vector<double> expected;
            for (const hsize_t row : rows)
                expected.push_back(written_.contains(row) ? written_.at(row)[axis] : fill);
            std::vector<double> found(rows.size());
            ok(H5Dread(open_dataset(file, names[axis]), H5T_NATIVE_DOUBLE, make_space({rows.size()}),
                       select(rows), H5P_DEFAULT, found.data()));
            CHECK((found == expected));
        }
        const std::vector<double> matches = read_all(file, "/_bat/Step#0/select/box=0,0,0,0.5,1,1/z");
        CHECK((std::multiset(matches.begin(), matches.end()) == in_box));
    }

    /// Collective. The same in a closed file, which must be sound.
    void expect_in(const std::string& path) const {
        on_first_rank([&] {
            CHECK(damage_in(path) == nothing);
            expect_in(open_file(path, bat_access("verify=on", Opener::this_process)));
        });
    }

private:
    Handle select(const Shape& rows) const {
        Handle space = make_space({rows_});
        ok(H5Sselect_elements(space, H5S_SELECT_SET, rows.size(), rows.data()));
        return space;
    }

    hsize_t rows_;
    std::map<hsize_t, std::array<double, 3>> written_;
    std::uint64_t seed_ = 0;
};

/// `count` rows from each of `firsts`, `stride` apart.
Shape rows_from(const Shape& firsts, hsize_t count, hsize_t stride = 1) {
    Shape rows;
    for (const hsize_t first : firsts) {
        for (hsize_t at = 0; at < count; ++at) rows.push_back(first + at * stride);
    }
    return rows;
}

std::uintmax_t size_of_pair(const std::string& path) {
    std::uintmax_t size = std::filesystem::file_size(path);
    for (const auto& entry : std::filesystem::recursive_directory_iterator(path + ".bat"))
        size += entry.is_regular_file() ? entry.file_size() : 0;
    return size;
}

TEST_CASE("A mostly unwritten step takes the space of what was written, through flushes and runs",
          "[unwritten]") {
    const auto [rows, chunk, options] = GENERATE(
        table<hsize_t, hsize_t, std::string>({{20'000'000, 4096, ""},
                                              {20'000'000, 0, "compression=lossless;target_size=9kB"},
                                              {hsize_t{1} << 32, 4096, "background=on;index=x"},
                                              {(hsize_t{1} << 40) + 5, 0, "keep=0.5;log=off"}}));
    CAPTURE(rows, chunk, options);
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    Handle file = create_file(path, bat_access(options));
    SparseStep step(file, rows, chunk);
    step.write(file, rows_from({rows / 2 - 300, rows / 3 - 300, rows - 600}, 600)); // across ranks' shares
    if (options.starts_with("background")) create_group(file, "Step#1").close();
    ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    step.expect_in(file);
    barrier();
    step.write(file, rows_from({0, rows / 2}, 400, 3));
    file.close();
    step.expect_in(path);
    CHECK(size_of_pair(path) < 500'000);

    file = open_file(path, bat_access(options), H5F_ACC_RDWR);
    step.write(file, rows_from({11}, 40, rows / 41));
    file.close();
    step.expect_in(path);
    CHECK(size_of_pair(path) < 1'200'000);
}

TEST_CASE("Scattered writes in commit after commit keep every value", "[unwritten]") {
    constexpr hsize_t rows = 400'000;
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    Handle file = create_file(path, bat_access());
    SparseStep step(file, rows, 1000);
    std::mt19937 random(GENERATE(1U, 2U));
    for (int commit = 0; commit < 30; ++commit) { // dense enough that small leaves come to be merged
        std::set<hsize_t> chosen;
        for (int write = 0; write < 6; ++write) {
            for (const hsize_t row :
                 rows_from({random() % 40'000 + rows / 3 - 20'000}, 1 + random() % 4, 1 + random() % 40))
                chosen.insert(row);
        }
        step.write(file, {chosen.begin(), chosen.end()});
        ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    }
    file.close();
    step.expect_in(path);
    CHECK(size_of_pair(path) < rows * sizeof(double));
}

TEST_CASE("A step that grows or shrinks by unwritten rows stays small", "[unwritten]") {
    constexpr hsize_t many = hsize_t{1} << 33;
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    Handle file = create_file(path, bat_access("columns=all"));
    SparseStep step(file, 500, 4096, true);
    step.write(file, rows_from({0}, 500));
    const auto reopen = [&] {
        file.close();
        step.expect_in(path);
        CHECK(size_of_pair(path) < 300'000);
        file = open_file(path, bat_access(), H5F_ACC_RDWR);
    };
    reopen();
    step.resize(file, many);
    step.write(file, rows_from({many / 2 - 50, many - 100}, 100));
    reopen();
    step.resize(file, 2 * many);
    reopen();
    step.resize(file, many / 2);
    reopen();
}

TEST_CASE("H5Ocopy of a mostly unwritten step copies only what was written", "[unwritten]") {
    constexpr hsize_t rows = hsize_t{1} << 32;
    const Scratch scratch;
    const Handle file = create_file(scratch / "run.h5", bat_access());
    SparseStep step(file, rows, 4096);
    step.write(file, rows_from({5, rows / 2, rows - 100}, 100));
    ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    ok(H5Ocopy(file, "Step#0", create_file(scratch / "copy.h5", bat_access()), "Step#0", H5P_DEFAULT,
               H5P_DEFAULT));
    step.expect_in(scratch / "copy.h5");
    CHECK(size_of_pair(scratch / "copy.h5") < 300'000);
}

} // namespace
} // namespace h5bat::test
