/// Writers that take turns to open a file, write some rows and close it.

#include "layout/read/stored_step.hpp"
#include "tests/harness/catch.hpp"
#include "tests/reliability/forgery.hpp"
#include "tests/reliability/history.hpp"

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
    const unsigned seed = GENERATE(1U, 2U, 3U, 4U);
    constexpr hsize_t rows = 8000;
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const std::string options = seed == 2 ? "target_size=9kB" : seed == 4 ? "compression=lossless" : "";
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

/// A step that is filled in by turns of 40 kB, which are too large to be merged.
struct Turns {
    static constexpr hsize_t slab = 1000;
    static constexpr hsize_t rows = 40 * slab;

    void take(hsize_t turn, std::uint64_t seed = 1) {
        write_turn(open_file(path, bat_access(one_file_options), H5F_ACC_RDWR), {turn * slab, slab},
                   make_particles(rows, seed), expected);
    }
    std::string ledger() const {
        const std::vector<std::filesystem::path> all = subfiles_of(path, ".ledger");
        REQUIRE(all.size() == 1);
        return all.front();
    }
    Particles found() const { return read_step(open_file(path, bat_access("verify=on;log=off")), "Step#0"); }

    std::string path;
    Particles expected = create_empty_step(path, one_file_options, rows);
};

TEST_CASE("A turn adds to the ledger, and leaves the index and the main file no longer", "[turns]") {
    const Scratch scratch;
    Turns turns{scratch / "run.h5"};
    const auto take = [&](hsize_t first, hsize_t end) {
        for (hsize_t turn = first; turn < end; ++turn) turns.take(turn * 7 % 40);
        return std::pair{std::filesystem::file_size(subfiles_of(turns.path, ".h5").at(0)), turns.ledger()};
    };
    take(0, 5);
    const auto earlier = take(5, 34);
    CHECK(take(34, 39) == earlier);
    check_every_door(turns.path, turns.expected);
    CHECK(shape_of(open_dataset(open_file(turns.path, bat_access()), "/_bat/Step#0/subfiles")) == Shape{1});
    turns.take(39 * 7 % 40);
    CHECK(subfiles_of(turns.path, ".ledger").empty());
    check_every_door(turns.path, turns.expected);
}

TEST_CASE("Turns that write the same rows again and again do not lengthen the ledger for ever", "[turns]") {
    const Scratch scratch;
    Turns turns{scratch / "run.h5"};
    turns.take(0);
    turns.take(2);
    const std::uintmax_t two_entries = std::filesystem::file_size(turns.ledger());
    for (std::uint64_t again = 0; again < 45; ++again) turns.take(2, again);
    CHECK(std::filesystem::file_size(turns.ledger()) < 10 * two_entries);
    CHECK(subfiles_of(turns.path).size() == 2);
    check_every_door(turns.path, turns.expected);
}

TEST_CASE("Two files whose ledger is one by a hard link each keep their own turns", "[turns]") {
    namespace fs = std::filesystem;
    const Scratch scratch;
    fs::create_directory(scratch / "a");
    fs::create_directory(scratch / "b");
    Turns first{scratch / "a/run.h5"};
    first.take(0);
    first.take(1);
    Turns second{scratch / "b/run.h5", first.expected};
    fs::copy_file(first.path, second.path);
    fs::copy(first.path + ".bat", second.path + ".bat",
             fs::copy_options::recursive | fs::copy_options::create_hard_links);
    const bool by_name = GENERATE(true, false); // a plain copy of the main file borrows the folder
    Turns copy{scratch / "a/copy.h5", first.expected};
    if (by_name) fs::copy_file(first.path, copy.path);
    for (const hsize_t turn : {2, 0, 3}) {
        first.take(turn, 2);
        second.take(turn, 3);
    }
    CHECK((first.found() == first.expected));
    CHECK((second.found() == second.expected));
    if (by_name) CHECK((copy.found() == copy.expected));
}

TEST_CASE("A ledger that is damaged, short, missing or of a later format is named, and never believed",
          "[turns]") {
    const Scratch scratch;
    Turns turns{scratch / "run.h5"};
    for (const hsize_t turn : {0, 2}) turns.take(turn);
    const std::string ledger = turns.ledger();
    const std::string name = std::filesystem::path(ledger).filename();
    const Bytes whole = load(ledger);
    for (std::size_t at = 0; at < whole.size(); at += at < 32 ? 1 : 37) {
        CAPTURE(at);
        Bytes damaged = whole;
        damaged[at] ^= std::byte{0x40};
        save(ledger, damaged);
        CHECK_THROWS_WITH(turns.found(), mentions(at == 8 ? "format version 70" : name));
    }
    CHECK_THAT(damage_in(turns.path), mentions(name));
    save(ledger, ByteView(whole).first(whole.size() - 1));
    CHECK_THROWS_WITH(turns.found(), mentions("short"));
    std::filesystem::remove(ledger);
    CHECK_THROWS_WITH(turns.found(), mentions(name + " is missing"));
    recover(turns.path);
    save(ledger, whole);
    CHECK((turns.found() == turns.expected));
}

TEST_CASE("A turn whose commit fails at any call can be committed again", "[turns]") {
    const Scratch scratch;
    Turns turns{scratch / "run.h5"};
    turns.take(0);
    turns.take(39);
    int failures = 0;
    for (int doomed = 0; failures == doomed; ++doomed) {
        CAPTURE(doomed);
        const Particles before = turns.expected;
        Handle file = open_file(turns.path, bat_access(one_file_options), H5F_ACC_RDWR);
        write_turn(file, {(1 + doomed % 3) * Turns::slab, Turns::slab}, make_particles(Turns::rows, doomed),
                   turns.expected);
        {
            int calls = 0;
            const Interception faults(turns.path + ".bat", [&](const Call& call) {
                const bool counts = call.name == "write" || call.name == "rename" || call.creates;
                if (!counts || calls++ != doomed) return 0;
                ++failures;
                return ENOSPC;
            });
            failure_of(H5Fflush(file, H5F_SCOPE_LOCAL));
        }
        const std::string copy = snapshot(turns.path, scratch / std::to_string(doomed));
        recover(copy);
        const Particles between = read_step(open_file(copy, bat_access()), "Step#0");
        CHECK((between == before || between == turns.expected));
        file.close();
        REQUIRE((turns.found() == turns.expected));
        turns.ledger();
    }
    CHECK(failures > 5);
}

TEST_CASE("A reader whose index is replaced before it has opened the ledger gets the new one", "[turns]") {
    const Scratch scratch;
    Turns turns{scratch / "run.h5"};
    turns.take(0);
    const std::string folder = std::filesystem::path(turns.ledger()).parent_path();
    bool has_raced = false;
    const Interception race(turns.path + ".bat", [&](const Call& call) {
        if (call.name == "open" && call.path.ends_with(".ledger") && !std::exchange(has_raced, true))
            turns.take(0, 2);
        return 0;
    });
    const std::shared_ptr<StoredStep> step = StoredStep::open(folder);
    REQUIRE(has_raced);
    CHECK(step->index().edition() == 2);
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
    // With the second of these, the ledger is added to and not replaced.
    for (const Rows earlier : {Rows{500, 500}, Rows{GENERATE(500U, 3000U), 500}}) {
        write_turn(open_file(path, bat_access(one_file_options), H5F_ACC_RDWR), earlier,
                   make_particles(rows, 1), before);
    }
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
