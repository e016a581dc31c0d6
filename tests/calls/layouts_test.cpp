/// Where steps and positions are found, what positions may hold, and what /_bat says of them.

#include "tests/harness/catch.hpp"
#include "tests/harness/comparison.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace h5bat::test {
namespace {

using Limits = std::numeric_limits<double>;

/// Collective. Checks that the step was indexed by its positions, which shows in a box query: about half
/// of the noise lies below x = 50.
void check_indexed(const Run& run, const std::string& layout, const std::string& column) {
    if (!run.through_connector()) return;
    const Handle file = open_file(run.path(), bat_access(layout + ";box=-1,-1,-1,50,101,101"));
    const hsize_t selected = shape_of(open_dataset(file, column))[0];
    CAPTURE(column);
    CHECK(selected > n * 4 / 10);
    CHECK(selected < n * 6 / 10);
}

double odd_position(const std::string& kind, double noise, std::size_t row, char axis) {
    const double payload_nan = std::bit_cast<double>(0xfff8'0000'0000'0000 | row);
    const double sign = row % 2 == 0 ? 1 : -1;
    if (kind == "some NaN") return row % 7 == std::size_t(axis - 'x') ? payload_nan : noise;
    if (kind == "all NaN") return payload_nan;
    if (kind == "infinities") return row % 5 == 0 ? sign * Limits::infinity() : noise;
    if (kind == "one point") return 0.25;
    if (kind == "two points") return sign;
    if (kind == "one plane") return axis == 'y' ? 3 : noise;
    if (kind == "one line") return axis == 'z' ? noise : -3;
    if (kind == "far outliers") return row % 999 == 0 ? sign * Limits::max() : noise * 1e-9;
    if (kind == "zeros and denormals") return sign * Limits::denorm_min() * static_cast<double>(row % 3);
    return std::ldexp(noise, static_cast<int>(row % 2000) - 1000);
}

} // namespace

TEST_CASE("Every particle comes back bit for bit, whatever its position", "[layouts]") {
    const std::string kind =
        GENERATE("some NaN", "all NaN", "infinities", "one point", "two points", "one plane", "one line",
                 "far outliers", "zeros and denormals", "every magnitude");
    CAPTURE(kind);
    Particles particles = make_particles(n);
    for (const char* axis : {"x", "y", "z"})
        for (std::size_t row = 0; row < n; ++row)
            particles[axis][row] = odd_position(kind, particles[axis][row], row, axis[0]);
    check_same_as_native([&](Run& run) { write_step(run.create(), "Step#0", particles); });
}

TEST_CASE("Integer positions keep the digits that a double would lose", "[layouts]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        std::vector<std::uint64_t> values(n);
        for (hsize_t row = 0; row < n; ++row) values[row] = (row % 2 << 63) + (1ULL << 62) + row * 7919 % n;
        for (const auto& [name, type] : {std::pair{"x", H5T_NATIVE_INT64}, {"y", H5T_NATIVE_UINT64}}) {
            const Handle column = create_dataset(file, std::string("Step#0/") + name, type, {n});
            ok(H5Dwrite(column, type, H5S_ALL, select_rows(column, my_rows(n)), H5P_DEFAULT, values.data()));
        }
    });
}

TEST_CASE("The h5part layout finds positions under each of their names and types", "[layouts]") {
    using Names = std::vector<std::string>;
    const Names names = GENERATE(Names{"x", "y", "z"}, Names{"X", "Y", "Z"}, Names{"x", "y"},
                                 Names{"coords_0", "coords_1", "coords_2"});
    CAPTURE(names);
    check_same_as_native({.passed_through = {"/Other"}}, [&](Run& run) {
        const std::map<std::string, hid_t> steps = {{"Step#0/", H5T_NATIVE_DOUBLE},
                                                    {"Step#00001/", H5T_IEEE_F32BE},
                                                    {"Timestep_2/", H5T_NATIVE_SHORT}};
        {
            const Handle file = run.create();
            for (const auto& [step, type] : steps)
                for (const std::string& name : names) write_noise(file, step + name, {n}, name.back(), type);
            write_positions(file, "Other");
            write_positions(file, "Other/Step#0");
        }
        for (const auto& [step, type] : steps) check_indexed(run, "layout=h5part", step + names[1]);
    });
}

TEST_CASE("The h5part layout finds positions among the members of a compound", "[layouts]") {
    check_same_as_native([](Run& run) {
        {
            const Handle file = run.create();
            const Handle record = record_type({"id", "z", "y", "x"});
            const Handle column = create_dataset(file, "Step#0/particles", record, {n});
            std::vector<double> values = noise(4 * n, 1);
            for (double& value : values) value *= 100;
            ok(H5Dwrite(column, record, H5S_ALL, select_rows(column, my_rows(n)), H5P_DEFAULT,
                        values.data()));
        }
        check_indexed(run, "layout=h5part", "Step#0/particles");
    });
}

TEST_CASE("Each layout reroutes and indexes its own steps, and nothing else", "[layouts]") {
    struct Layout {
        std::string options;
        std::string step;
        std::vector<std::string> positions;
        Shape shape;
    };
    const std::vector<std::string> components = {"position/x", "position/y", "position/z"};
    const std::vector<Layout> layouts = {
        {"layout=gadget", "PartType4/", {"Coordinates"}, {n, 3}},
        {"layout=openpmd", "data/7/particles/", components, {n}},
        {"layout=openpmd", "data/7/particles/electrons/", components, {n}},
        {"steps=/screen/*;positions=position/x,position/y,position/z", "screen/3/", components, {n}},
        {"steps=/frame*;positions=r", "frame12/", {"r"}, {n, 2}},
        {"steps=/frame*;positions=u,v", "frame12/", {"u", "v"}, {n}},
    };
    for (const Layout& layout : layouts) {
        CAPTURE(layout.options, layout.step);
        check_same_as_native(
            {.options = layout.options, .passed_through = {"Step#0", "meshes"}}, [&](Run& run) {
                {
                    const Handle file = run.create();
                    write_noise(file, layout.step + "mass", {n}, 1);
                    for (const std::string& name : layout.positions)
                        write_noise(file, layout.step + name, layout.shape, name.back());
                    write_noise(file, "data/7/meshes/E/x", {12, 10}, 2);
                    write_positions(file, "Step#0");
                }
                check_indexed(run, layout.options, layout.step + "mass");
                run.note(
                    "read without the options",
                    read_all(open_file(run.path(), run.through_connector() ? bat_access() : native_access()),
                             layout.step + "mass"));
            });
    }
}

TEST_CASE("/_bat describes each step, and adds nothing inside it", "[layouts]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const Particles particles = make_particles(n);
    {
        const Handle file = create_file(path, bat_access(small_subfiles));
        create_group(file, "setup");
        CHECK(link_names(file) == std::vector<std::string>{"setup"});
        write_step(file, "Step#0", particles);
        write_positions(file, "Step#1", 10);
    }
    const Handle file = open_file(path, bat_access());
    using Names = std::vector<std::string>;
    CHECK(link_names(file) == Names{"Step#0", "Step#1", "_bat", "setup"});
    CHECK(link_names(file, "Step#0") == Names{"id", "px", "x", "y", "z"});
    CHECK(link_names(file, "_bat/Step#0") == Names{"bounds", "columns", "options", "particles", "population",
                                                   "select", "statistics", "strata", "subfiles", "tree"});
    CHECK(link_names(file, "_bat/Step#0/select").empty());
    CHECK(read_all(file, "_bat/Step#0/particles") == std::vector<double>{n});
    CHECK(read_all(file, "_bat/Step#1/particles") == std::vector<double>{10});

    std::vector<double> extremes;
    for (const char* axis : {"x", "y", "z"}) extremes.push_back(std::ranges::min(particles.at(axis)));
    for (const char* axis : {"x", "y", "z"}) extremes.push_back(std::ranges::max(particles.at(axis)));
    CHECK(read_all(file, "_bat/Step#0/bounds") == extremes);
    const auto listed = [&](const std::string& step) {
        return shape_of(open_dataset(file, step + "/subfiles"))[0];
    };
    CHECK(listed("_bat/Step#0") > 1);
    CHECK(listed("_bat/Step#0") + listed("_bat/Step#1") == subfiles_of(path).size());
}

TEST_CASE("With metadata=hidden the root looks native, also to later readers", "[layouts]") {
    check_same_as_native({.options = "metadata=hidden"}, [](Run& run) {
        const auto note_root = [&](hid_t file) {
            H5G_info_t root;
            ok(H5Gget_info(file, &root));
            run.note("link count", static_cast<std::int64_t>(root.nlinks));
            run.note("links", link_names(file));
            run.note("has /_bat", H5Lexists(file, "_bat", H5P_DEFAULT));
        };
        {
            const Handle file = run.create();
            write_positions(file, "Step#0");
            write_positions(file, "Step#1");
            note_root(file);
        }
        note_root(open_file(run.path(), native_access()));
        const Handle file = open_file(run.path(), run.through_connector() ? bat_access() : native_access());
        note_root(file);
        run.note("x", read_all(file, "Step#1/x"));
    });
}

TEST_CASE("Without the connector, a column can be neither read nor written", "[layouts]") {
    const std::string options = GENERATE("", "target_size=100kB", "layout=gadget");
    CAPTURE(options);
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const std::string column = options == "layout=gadget" ? "PartType0/Masses" : "Step#0/x";
    const std::vector<double> written = noise(n, 1);
    write_column(create_file(path, bat_access(options)), column, written);
    CHECK(is_rerouted(path, column));
    {
        const Handle file = open_file(path, native_access(), H5F_ACC_RDWR);
        const Handle dataset = open_dataset(file, column);
        CHECK(H5Aexists(file, "h5bat_plain_view") > 0);
        CHECK(shape_of(dataset) == std::vector<hsize_t>{n});
        std::vector<double> values(n);
        const Handle own_type(H5Dget_type(dataset));
        for (const hid_t type : {H5T_NATIVE_DOUBLE, hid_t{own_type}}) {
            CHECK(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) < 0);
            CHECK(H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) < 0);
        }
    }
    const Handle file = open_file(path, bat_access());
    CHECK(H5Aexists(file, "h5bat_plain_view") == 0);
    CHECK((read_all(file, column) == written));
}

} // namespace h5bat::test
