/// Writers that take turns to open a file, write some rows and close it.

#include "tests/reliability/history.hpp"
#include "tests/support/catch.hpp"

#include <numeric>
#include <random>
#include <set>

namespace h5bat::test {
namespace {

constexpr double unwritten_value = 0.25;

/// Its columns are those of make_particles, and none is written.
Particles create_empty_step(const std::string& path, const std::string& options, hsize_t rows,
                            bool deflated = false) {
    const Handle file = create_file(path, bat_access(options));
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &unwritten_value));
    if (deflated) ok(std::min(H5Pset_chunk(creation, 1, &rows), H5Pset_deflate(creation, 1)));
    Particles empty;
    for (const char* name : {"x", "y", "z", "px", "id"}) {
        create_dataset(file, std::string("Step#0/") + name, H5T_NATIVE_DOUBLE, {rows}, creation);
        empty[name].assign(rows, unwritten_value);
    }
    return empty;
}

/// Also enters the rows in `expected`.
void write_turn(hid_t file, Rows rows, const Particles& values, Particles& expected) {
    for (const auto& [name, column] : values) {
        write_rows(open_dataset(file, "Step#0/" + name), rows, column);
        std::copy_n(&column[rows.first], rows.count, &expected[name][rows.first]);
    }
}

bool is_partial(const std::string& path) {
    return std::ranges::any_of(subfiles_of(path),
                               [](const auto& subfile) { return subfile.filename().string()[16] == 'p'; });
}

/// The rows of some columns, in any order.
std::multiset<std::array<double, 3>> rows_of(const Particles& columns,
                                             const std::function<bool(double)>& has_x) {
    std::multiset<std::array<double, 3>> rows;
    for (std::size_t row = 0; row < columns.at("x").size(); ++row) {
        if (has_x(columns.at("x")[row]))
            rows.insert({columns.at("x")[row], columns.at("px")[row], columns.at("id")[row]});
    }
    return rows;
}

void check_every_door(const std::string& path, const Particles& expected) {
    const auto all = [](double) { return true; };
    CHECK(damage_in(path) == nothing);
    const Handle file = open_file(path, bat_access("verify=on"));
    REQUIRE((read_step(file, "Step#0") == expected));
    const auto view = [&](const std::string& options) {
        return rows_of(read_step(file, "/_bat/Step#0/select/" + options), all);
    };
    CHECK((view("where=x > 0.9") == rows_of(expected, [](double x) { return x > 0.9; })));
    CHECK((view("box=0.2,-1,-1,0.3,2,2") == rows_of(expected, [](double x) { return x >= 0.2 && x < 0.3; })));
    auto parts = view("quality=0.25");
    CHECK(parts.size() == expected.at("x").size() / 4);
    parts.merge(view("quality=0.25:1"));
    CHECK((parts == rows_of(expected, all)));

    const Handle mean(H5Tcreate(H5T_COMPOUND, sizeof(double)));
    ok(H5Tinsert(mean, "mean", 0, H5T_NATIVE_DOUBLE));
    std::array<double, 5> means{};
    ok(H5Dread(open_dataset(file, "/_bat/Step#0/columns"), mean, H5S_ALL, H5S_ALL, H5P_DEFAULT,
               means.data()));
    const std::vector<double>& x = expected.at("x");
    CHECK(std::abs(means[0] - std::reduce(x.begin(), x.end()) / static_cast<double>(x.size())) < 1e-12);
}

TEST_CASE("After each turn a step reads, and answers questions, as written so far", "[turns]") {
    const unsigned seed = GENERATE(1U, 2U, 3U);
    constexpr hsize_t rows = 8000;
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const std::string options = seed == 2 ? "target_size=9kB" : "";
    Particles expected = create_empty_step(path, options, rows, seed == 3);
    std::mt19937 random(seed);
    for (int turn = 0; turn < 8; ++turn) { // anywhere, over one another, and at first not all columns
        CAPTURE(seed, turn);
        const hsize_t count = 1 + random() % 700;
        Particles values = make_particles(rows, 10 + turn);
        if (turn < 2 || turn == 5) values.erase("px");
        Handle file = open_file(path, bat_access(options), H5F_ACC_RDWR);
        write_turn(file, {random() % (rows - count), count}, values, expected);
        if (turn % 2 == 0) ok(H5Fflush(file, H5F_SCOPE_LOCAL));
        file.close();
        REQUIRE(is_partial(path));
        check_every_door(path, expected);
        CHECK((read_step(open_file(path, native_access()), "Step#0") == expected));
    }
    write_turn(open_file(path, bat_access(options), H5F_ACC_RDWR), {0, rows}, make_particles(rows), expected);
    CHECK(!is_partial(path));
    check_every_door(path, expected);
}

TEST_CASE("Many small turns are merged, and the last builds the tree that one write would have", "[turns]") {
    const bool ascending = GENERATE(true, false);
    constexpr hsize_t turns = 40;
    constexpr hsize_t slab = 250;
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const Particles values = make_particles(turns * slab);
    Particles expected = create_empty_step(path, "", turns * slab);
    for (hsize_t turn = 0; turn < turns; ++turn) {
        write_turn(open_file(path, bat_access(), H5F_ACC_RDWR),
                   {(ascending ? turn : turns - 1 - turn) * slab, slab}, values, expected);
        if (turn != turns - 2) continue;
        CHECK(subfiles_of(path).size() < 12);
        check_every_door(path, expected);
    }
    write_step(create_file(scratch / "whole.h5", bat_access()), "Step#0", values);
    const auto sample = [](const std::string& file) {
        return read_all(open_file(file, bat_access("quality=0.1")), "Step#0/x");
    };
    CHECK((sample(path) == sample(scratch / "whole.h5")));
    CHECK(subfiles_of(path).size() == 1);
}

TEST_CASE("Rows that are written again do not complete a step, which keep= would then sample", "[turns]") {
    const bool reopens = GENERATE(true, false);
    constexpr hsize_t rows = 8000;
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const Handle access = bat_access("keep=0.1;log=off");
    Particles expected = create_empty_step(path, "", rows);
    Handle file = open_file(path, access, H5F_ACC_RDWR);
    for (int turn = 0; turn < 5; ++turn) {
        write_turn(file, {0, rows / 4}, make_particles(rows, turn), expected);
        ok(H5Fflush(file, H5F_SCOPE_LOCAL));
        if (reopens || turn == 4) file.close();
        if (reopens || turn == 4) file = open_file(path, access, H5F_ACC_RDWR);
    }
    REQUIRE((read_step(file, "Step#0") == expected));
    write_turn(file, {rows / 8, rows - rows / 8}, make_particles(rows), expected);
    file.close();
    CHECK(read_all(open_file(path, bat_access()), "Step#0/x").size() == rows / 10);
}

TEST_CASE("A copy's views go by its own names for the columns, when the original swaps them", "[turns]") {
    const Scratch scratch;
    const Particles particles = make_particles(step_size);
    write_step(create_file(scratch / "run.h5", bat_access()), "Step#0", particles);
    std::filesystem::copy_file(scratch / "run.h5", scratch / "copy.h5");
    Handle file = open_file(scratch / "run.h5", bat_access(), H5F_ACC_RDWR);
    for (const auto& [from, to] :
         {std::pair{"Step#0/px", "Step#0/aside"}, {"Step#0/id", "Step#0/px"}, {"Step#0/aside", "Step#0/id"}})
        ok(H5Lmove(file, from, file, to, H5P_DEFAULT, H5P_DEFAULT));
    file.close();
    CHECK(read_all(open_file(scratch / "copy.h5", bat_access("where=id >= 100")), "Step#0/x").size() ==
          step_size - 100);
    CHECK(read_all(open_file(scratch / "run.h5", bat_access("where=px >= 100")), "Step#0/x").size() ==
          step_size - 100);
}

TEST_CASE("A turn that is killed at any moment leaves the step as before it or as after", "[turns]") {
    constexpr hsize_t rows = 4000;
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    Particles before = create_empty_step(path, one_file_options, rows);
    write_turn(open_file(path, bat_access(one_file_options), H5F_ACC_RDWR), {500, 500},
               make_particles(rows, 1), before);
    Particles after = before;
    Handle file = open_file(path, bat_access(one_file_options), H5F_ACC_RDWR);
    write_turn(file, {900, 500}, make_particles(rows, 2), after);
    std::vector<std::string> copies;
    {
        const Interception watcher(path + ".bat", [&](const Call& call) {
            if (call.name == "rename" || call.name == "remove")
                copies.push_back(snapshot(path, scratch / std::to_string(copies.size())));
            return 0;
        });
        file.close();
    }
    std::set<bool> outcomes;
    for (const std::string& copy : copies) {
        recover(copy);
        const Particles found = read_step(open_file(copy, bat_access()), "Step#0");
        CHECK((found == before || found == after));
        CHECK(damage_in(copy) == nothing);
        outcomes.insert(found == after);
    }
    CHECK(outcomes.size() == 2);
}

} // namespace
} // namespace h5bat::test
