/// Which of two ranks' writes to the same rows counts, and what a rank may read before they are committed.

#include "tests/harness/catch.hpp"
#include "tests/reliability/history.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <optional>
#include <random>
#include <thread>

namespace h5bat::test {
namespace {

constexpr hsize_t contested_rows = 3000;

/// Ranks that pretend to be on different hosts can wait for a core far longer than a message takes.
void pass_turn() {
    barrier();
    if (std::getenv("H5BAT_TEST_HOSTS") == nullptr)
        std::this_thread::sleep_for(std::chrono::milliseconds(30));
}

TEST_CASE("The later of two ranks' writes counts, whatever their clocks say", "[write_order]") {
    const std::string options = GENERATE("", "staging=shared");
    const bool ascending = GENERATE(true, false);
    const long shift = 3600L * (ranks() - rank());
    shift_clocks(shift);
    const Scratch scratch;
    Handle file = create_file(scratch / "run.h5", bat_access("target_size=20kB;" + options));
    Particles particles = make_particles(contested_rows);
    write_step(file, "Step#0", particles);
    Handle column = open_dataset(file, "Step#0/px");
    for (int turn = 0; turn < ranks(); ++turn) { // each leaves a few rows of the one before
        pass_turn();
        const std::vector<double> values = noise(contested_rows, 100 + turn);
        const Rows rows{100U * turn + 1, contested_rows - 200U * turn - 1};
        std::copy_n(&values[rows.first], rows.count, &particles["px"][rows.first]);
        if (rank() == (ascending ? turn : ranks() - 1 - turn)) write_rows(column, rows, values);
    }
    barrier();
    if (!options.empty()) CHECK((read_rows(column, {0, contested_rows}) == particles.at("px")));
    column.close();
    file.close();
    CHECK((read_step(open_file(scratch / "run.h5", bat_access()), "Step#0") == particles));
    shift_clocks(-shift);
}

using Pair = std::array<double, 2>;

/// A compound of both members of a pair, or of one.
Handle pair_type(std::optional<unsigned> only = {}) {
    Handle type(H5Tcreate(H5T_COMPOUND, sizeof(Pair)));
    for (const unsigned member : {0U, 1U}) {
        if (only.value_or(member) == member)
            ok(H5Tinsert(type, member == 0 ? "a" : "b", member * sizeof(double), H5T_NATIVE_DOUBLE));
    }
    return type;
}

TEST_CASE("Thousands of small writes count in their order, member by member and on any rank",
          "[write_order][small_writes]") {
    const std::string options = GENERATE("", "max_memory=64KiB");
    const long shift = 3600L * (ranks() - rank());
    shift_clocks(shift);
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    Handle file = create_file(path, bat_access(options));
    Handle column = create_dataset(file, "Step#0/pair", pair_type(), {contested_rows});
    const std::array types{pair_type(0), pair_type(1), pair_type()};
    const Handle space = make_space({contested_rows});
    std::vector<Pair> expected(contested_rows);
    std::mt19937 random(7);
    for (int turn = 0; turn < 2 * ranks(); ++turn) {
        pass_turn();
        std::vector<hsize_t> points;
        for (int write = 0; write < 700; ++write) {
            if (random() % 3 != 0 || points.empty()) { // or else the same points again
                points.resize(1 + random() % 4);
                for (hsize_t& point : points) point = random() % contested_rows;
            }
            const std::size_t kind = random() % types.size();
            std::vector<Pair> values;
            for (const hsize_t point : points) {
                const Pair& value = values.emplace_back(Pair{double(random()), double(random())});
                for (const unsigned member : {0U, 1U}) {
                    if (kind == member || kind == 2) expected[point][member] = value[member];
                }
            }
            if (rank() != turn % ranks()) continue;
            ok(H5Sselect_elements(space, H5S_SELECT_SET, points.size(), points.data()));
            ok(H5Dwrite(column, types[kind], H5S_BLOCK, space, H5P_DEFAULT, values.data()));
        }
    }
    const auto read_pairs = [&] {
        std::vector<Pair> found(contested_rows);
        ok(H5Dread(open_dataset(file, "Step#0/pair"), types[2], H5S_ALL, H5S_ALL, H5P_DEFAULT, found.data()));
        return found;
    };
    if (ranks() == 1) CHECK((read_pairs() == expected)); // from staging
    column.close();
    file.close();
    file = open_file(path, bat_access());
    CHECK((read_pairs() == expected));
    CHECK(is_rerouted(path, "Step#0/pair"));
    shift_clocks(-shift);
}

TEST_CASE("Collective writes count in their order, though a rank comes late to the first", "[write_order]") {
    const Scratch scratch;
    Handle file = create_file(scratch / "run.h5", bat_access());
    Handle column = create_dataset(file, "Step#0/x", H5T_NATIVE_DOUBLE, {contested_rows});
    if (rank() < 2) std::this_thread::sleep_for(std::chrono::milliseconds(200 - 100 * rank()));
    for (const int writer : {0, 1})
        write_rows(column, {0, rank() == writer ? contested_rows : 0}, noise(contested_rows, writer),
                   collective_transfer());
    std::vector<double> expected = noise(contested_rows, 1);
    expected[7] = -1;
    if (rank() == 2) write_rows(column, {7, 1}, expected); // perhaps before rank 1 has come to the second
    column.close();
    file.close();
    CHECK((read_all(open_file(scratch / "run.h5", bat_access()), "Step#0/x") == expected));
}

TEST_CASE("keep= samples a step that one rank wrote for all", "[write_order]") {
    const Scratch scratch;
    Handle file = create_file(scratch / "run.h5", bat_access("keep=0.1"));
    for (const auto& [name, values] : make_particles(contested_rows))
        write_rows(create_dataset(file, "Step#0/" + name, H5T_NATIVE_DOUBLE, {contested_rows}),
                   {0, rank() == 1 ? contested_rows : 0}, values);
    file.close();
    CHECK(read_all(open_file(scratch / "run.h5", bat_access()), "Step#0/x").size() == contested_rows / 10);
}

TEST_CASE(
    "A column that was created beforehand reads as its fill value, except where another rank has written",
    "[write_order]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    Handle file = create_file(path, bat_access());
    for (const char* name : {"Step#0/x", "Step#0/y"})
        create_dataset(file, name, H5T_NATIVE_DOUBLE, {contested_rows});
    file.close();
    file = open_file(path, bat_access(), H5F_ACC_RDWR);
    const std::vector<double> values = noise(contested_rows, 1);
    if (rank() == 1) write_rows(open_dataset(file, "Step#0/y"), {100, 50}, values);
    barrier();
    CHECK(read_rows(open_dataset(file, "Step#0/x"), {100, 50}) == std::vector<double>(50));
    CHECK(read_rows(open_dataset(file, "Step#0/y"), {0, 100}) == std::vector<double>(100));
    if (rank() != 1)
        CHECK_THROWS_WITH(read_rows(open_dataset(file, "Step#0/y"), {149, 2}), mentions("another rank"));
    file.close();
    CHECK(subfiles_of(path, ".staged").empty());
    CHECK(read_all(open_file(path, bat_access()), "Step#0/y")[149] == values[149]);
}

} // namespace
} // namespace h5bat::test
