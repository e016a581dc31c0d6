/// Which datasets become columns, and what a column says about its storage.

#include "tests/harness/catch.hpp"
#include "tests/harness/comparison.hpp"

#include <array>

namespace h5bat::test {
namespace {

void note_creation_list(Run& run, const std::string& label, hid_t dataset) {
    const Handle creation(H5Dget_create_plist(dataset));
    const H5D_layout_t layout = H5Pget_layout(creation);
    run.note(label + " layout", layout);
    Shape chunk(2);
    if (layout == H5D_CHUNKED) ok(H5Pget_chunk(creation, 2, chunk.data()));
    run.note(label + " chunk", chunk);
    run.note(label + " filters", H5Pget_nfilters(creation));
    run.note(label + " external files", H5Pget_external_count(creation));

    H5D_fill_value_t defined{};
    ok(H5Pfill_value_defined(creation, &defined));
    run.note(label + " fill defined", defined);
    std::vector<double> fill(1);
    run.note_outcome(label + " has a fill value",
                     H5Pget_fill_value(creation, H5T_NATIVE_DOUBLE, fill.data()));
    run.note(label + " fill value", fill);
    H5D_fill_time_t fill_time{};
    ok(H5Pget_fill_time(creation, &fill_time));
    run.note(label + " fill time", fill_time);
    // MPI-IO overrides the application's choice of allocation time.
    H5D_alloc_time_t allocation{};
    ok(H5Pget_alloc_time(creation, &allocation));
    if (!mpi_is_running()) run.note(label + " allocation time", allocation);
    unsigned order = 0;
    ok(H5Pget_attr_creation_order(creation, &order));
    run.note(label + " attribute order", order);
}

std::map<std::string, Handle> creation_lists() {
    std::map<std::string, Handle> lists;
    lists["plain"] = Handle(H5Pcreate(H5P_DATASET_CREATE));
    lists["filled"] = filled_with(-2.5);
    ok(H5Pset_fill_time(lists["filled"], H5D_FILL_TIME_ALLOC));
    lists["chunked"] = chunked({128, 2});
    ok(H5Pset_alloc_time(lists["chunked"], H5D_ALLOC_TIME_EARLY));
    ok(H5Pset_attr_creation_order(lists["chunked"], H5P_CRT_ORDER_TRACKED));
    lists["unfilled"] = chunked({n, 3});
    ok(H5Pset_fill_time(lists["unfilled"], H5D_FILL_TIME_NEVER));
    ok(H5Pset_fill_value(lists["unfilled"], H5T_NATIVE_DOUBLE, nullptr));
    return lists;
}

} // namespace

TEST_CASE("A column reports the creation list that the application passed", "[storage]") {
    check_same_as_native([](Run& run) {
        const auto lists = creation_lists();
        {
            const Handle file = run.create();
            const Handle step = write_positions(file);
            for (const auto& [name, list] : lists)
                note_creation_list(run, "new " + name,
                                   write_noise(step, name, {n, 3}, 1, H5T_NATIVE_FLOAT, list));
        }
        const Handle file = run.open(H5F_ACC_RDWR);
        for (const auto& [name, list] : lists) {
            const Handle column = open_dataset(file, "Step#0/" + name);
            note_creation_list(run, "reopened " + name, column);
            write_noise(file, "Step#1/" + name, {n, 3}, 2, H5T_NATIVE_FLOAT,
                        Handle(H5Dget_create_plist(column)));
        }
    });
}

TEST_CASE("A creation that native HDF5 rejects is rejected, and leaves the step as it was", "[storage]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle step = write_positions(file);
        const auto attempt = [&](const char* name, hid_t type, hid_t creation) {
            CAPTURE(name);
            CHECK_FALSE(run.note_outcome(name, H5Dcreate2(step, name, type, make_space({10 * n}), H5P_DEFAULT,
                                                          creation, H5P_DEFAULT)));
        };
        attempt("x", H5T_NATIVE_FLOAT, H5P_DEFAULT);
        attempt("chunk of another rank", H5T_NATIVE_DOUBLE, chunked({10, 3}));
        attempt("chunk past the extent", H5T_NATIVE_DOUBLE, chunked({20 * n}));
        attempt("fill without a conversion", H5T_C_S1, filled_with(1));
        const Handle compact(H5Pcreate(H5P_DATASET_CREATE));
        ok(H5Pset_layout(compact, H5D_COMPACT));
        attempt("too large to be compact", H5T_NATIVE_DOUBLE, compact);
        attempt("missing/parent", H5T_NATIVE_DOUBLE, H5P_DEFAULT);
    });
}

TEST_CASE("A written column says that it has storage", "[storage]") {
    check_same_as_native([](Run& run) {
        write_positions(run.create());
        const Handle file = run.open();
        const Handle x = open_dataset(file, "Step#0/x");
        H5D_space_status_t status{};
        ok(H5Dget_space_status(x, &status));
        run.note("status", status);
        run.note("has storage", H5Dget_storage_size(x) > 0);
        run.note_outcome("access list", H5Pclose(H5Dget_access_plist(x)));
    });
}

TEST_CASE("What needs native storage fails on a column, with a reason", "[storage][alone]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    {
        const Handle file = create_file(path, bat_access());
        const Handle step = write_positions(file);
        const Handle px = write_noise(step, "px", {n}, 1, H5T_NATIVE_DOUBLE, chunked({100}));
        const std::vector<double> before = read_rows(px, {0, n});
        flush(file);

        std::vector<double> chunk(100);
        const hsize_t origin = 0;
        const hsize_t shorter = n / 2;
        std::uint32_t filters = 0;
        hsize_t count = 0;
#if H5_VERSION_GE(2, 0, 0)
        const auto read_chunk = H5Dread_chunk1;
#else
        const auto read_chunk = H5Dread_chunk;
#endif
        const Handle all = make_space({n});
        const auto each_chunk = [](const hsize_t*, unsigned, haddr_t, hsize_t, void*) { return 0; };
        for (const std::string& failure : {
                 failure_of(H5Dwrite_chunk(px, H5P_DEFAULT, 0, &origin, 800, chunk.data())),
                 failure_of(read_chunk(px, H5P_DEFAULT, &origin, &filters, chunk.data())),
                 failure_of(H5Dget_num_chunks(px, all, &count)),
                 failure_of(H5Dget_chunk_storage_size(px, &origin, &count)),
                 failure_of(H5Dget_chunk_info(px, all, 0, nullptr, nullptr, nullptr, &count)),
                 failure_of(H5Dget_chunk_info_by_coord(px, &origin, nullptr, nullptr, &count)),
                 failure_of(H5Dchunk_iter(px, H5P_DEFAULT, each_chunk, nullptr)),
                 failure_of(H5Dset_extent(px, &shorter)),
             })
            CHECK_THAT(failure, mentions("Step#0/px"));
        CHECK(H5Dget_offset(open_dataset(step, "x")) == HADDR_UNDEF);
        CHECK(H5Dset_extent(px, &n) >= 0);
        CHECK((read_rows(px, {0, n}) == before));
    }
    CHECK(is_rerouted(path, "Step#0/px"));
}

TEST_CASE("Datasets that cannot be columns pass through inside a step", "[storage][alone]") {
    check_same_as_native({.passed_through = {"native_"}}, [](Run& run) {
        const Handle file = run.create();
        const Handle step = write_positions(file);
        const std::vector<double> values = noise(n, 1);

        const hsize_t limit = 2 * n;
        const Handle extendible(H5Dcreate2(step, "native_extendible", H5T_NATIVE_DOUBLE,
                                           Handle(H5Screate_simple(1, &n, &limit)), H5P_DEFAULT,
                                           chunked({500}), H5P_DEFAULT));
        ok(H5Dset_extent(extendible, &limit));
        write_rows(extendible, {0, n}, values);

        ok(H5Dwrite(create_dataset(step, "native_scalar", H5T_NATIVE_DOUBLE, {}), H5T_NATIVE_DOUBLE, H5S_ALL,
                    H5S_ALL, H5P_DEFAULT, values.data()));
        Handle(H5Dcreate2(step, "native_null", H5T_NATIVE_INT, Handle(H5Screate(H5S_NULL)), H5P_DEFAULT,
                          H5P_DEFAULT, H5P_DEFAULT))
            .close();

        const Handle anonymous(
            H5Dcreate_anon(step, H5T_NATIVE_DOUBLE, make_space({n}), chunked({500}), H5P_DEFAULT));
        write_rows(anonymous, {0, n}, values);
        ok(H5Olink(anonymous, step, "native_anonymous", H5P_DEFAULT, H5P_DEFAULT));

        const Handle external(H5Pcreate(H5P_DATASET_CREATE));
        ok(H5Pset_external(external, run.path("values.raw").c_str(), 0, n * sizeof(double)));
        write_noise(step, "native_external", {n}, 2, H5T_NATIVE_DOUBLE, external);

        const Handle mapping(H5Pcreate(H5P_DATASET_CREATE));
        ok(H5Pset_virtual(mapping, make_space({n}), ".", "/Step#0/native_anonymous", make_space({n})));
        create_dataset(step, "native_virtual", H5T_NATIVE_DOUBLE, {n}, mapping);

        const Handle text(H5Tcopy(H5T_C_S1));
        ok(H5Tset_size(text, H5T_VARIABLE));
        const Handle labelled(H5Tcreate(H5T_COMPOUND, sizeof(char*)));
        ok(H5Tinsert(labelled, "label", 0, text));
        const std::vector<const char*> labels(n, "proton");
        for (const hid_t type : std::array<hid_t, 2>{text, labelled}) {
            const Handle dataset =
                create_dataset(step, type == text ? "native_text" : "native_record", type, {n});
            ok(H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, labels.data()));
            std::vector<char*> found(n);
            ok(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, found.data()));
            run.note("label", std::string(found.back()));
            ok(H5Treclaim(type, make_space({n}), H5P_DEFAULT, found.data()));
        }
    });
}

TEST_CASE("A filtered dataset is a column, and a compact one keeps its values", "[storage]") {
    check_same_as_native({.either_way = {"compact"}}, [](Run& run) {
        const Handle file = run.create();
        const Handle step = write_positions(file);
        const Handle deflated = chunked({500});
        ok(H5Pset_deflate(deflated, 1));
        const Handle column = create_dataset(step, "deflated", H5T_NATIVE_DOUBLE, {n}, deflated);
        write_rows(column, my_rows(n), noise(n, 1), collective_transfer());
        run.note("filters", H5Pget_nfilters(Handle(H5Dget_create_plist(column))));

        const Handle compact(H5Pcreate(H5P_DATASET_CREATE));
        ok(H5Pset_layout(compact, H5D_COMPACT));
        write_rows(create_dataset(step, "compact", H5T_NATIVE_FLOAT, {n}, compact), {0, n}, noise(n, 2));
    });
}

TEST_CASE("Files that cannot hold stand-ins pass through whole", "[storage][alone]") {
    const std::string kind = GENERATE("1.8 format", "in memory", "SWMR");
    CAPTURE(kind);
    check_same_as_native({.passed_through = {"special.h5"}}, [&](Run& run) {
        write_positions(run.create());
        const Handle access = run.access();
        if (kind == "1.8 format") ok(H5Pset_libver_bounds(access, H5F_LIBVER_EARLIEST, H5F_LIBVER_V18));
        if (kind == "in memory") ok(H5Pset_fapl_core(access, 1 << 16, true));
        if (kind == "SWMR") ok(H5Pset_libver_bounds(access, H5F_LIBVER_LATEST, H5F_LIBVER_LATEST));
        const unsigned flags = H5F_ACC_TRUNC | (kind == "SWMR" ? H5F_ACC_SWMR_WRITE : 0);
        write_positions(Handle(H5Fcreate(run.path("special.h5").c_str(), flags, H5P_DEFAULT, access)));
        CHECK_FALSE(std::filesystem::exists(run.path("special.h5.bat")));
    });
}

TEST_CASE("A connector selected by name alone reroutes with its defaults", "[storage]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const Particles particles = make_particles(n);
    write_step(create_file(path, bat_access()), "Step#0", particles);
    const Handle file = open_file(path, bat_access());
    CHECK((read_step(file, "Step#0") == particles));
    CHECK(subfiles_of(path).size() == 1);

    // Applications open further files with the list that an open one gives them.
    const Handle inherited(H5Fget_access_plist(file));
    write_step(create_file(scratch / "next.h5", inherited), "Step#0", particles);
    CHECK(subfiles_of(scratch / "next.h5").size() == 1);
}

} // namespace h5bat::test
