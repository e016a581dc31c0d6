/// The ways in which well-known simulation codes and I/O libraries call HDF5.

#include "tests/harness/catch.hpp"
#include "tests/harness/comparison.hpp"

#include <algorithm>
#include <array>

namespace h5bat::test {
namespace {

std::string step_name(std::int64_t number) {
    return "Step#" + std::to_string(number);
}

/// H5hut learns whether a field exists by failing to open it.
Handle probe_or_create(Run& run, hid_t step, const char* name) {
    const hid_t existing = H5Dopen2(step, name, H5P_DEFAULT);
    if (run.note_outcome(name, existing)) return Handle(existing);
    return create_dataset(step, name, H5T_NATIVE_DOUBLE, {n});
}

/// Writes x, y and z from one interleaved array to the selected rows.
void write_interleaved(Run& run, hid_t step, hid_t rows, hid_t transfer, std::uint64_t seed) {
    const hsize_t count = ok(H5Sget_select_npoints(rows));
    const std::vector<double> xyz = noise(3 * count + 1, seed * 10 + rank());
    hsize_t component = 0;
    for (const char* name : {"x", "y", "z"})
        ok(H5Dwrite(probe_or_create(run, step, name), H5T_NATIVE_DOUBLE,
                    select_strided(xyz.size(), component++, 3, count), rows, transfer, xyz.data()));
}

herr_t count_step(hid_t /*root*/, const char* name, const H5L_info2_t* /*info*/, void* count) {
    if (std::string_view(name).starts_with("Step#")) ++*static_cast<int*>(count);
    return 0;
}

int count_steps(hid_t file) {
    int count = 0;
    ok(H5Literate2(file, H5_INDEX_NAME, H5_ITER_INC, nullptr, count_step, &count));
    return count;
}

void wait_for(hid_t events) {
    std::size_t unfinished = 0;
    hbool_t failed = false;
    ok(H5ESwait(events, H5ES_WAIT_FOREVER, &unfinished, &failed));
    REQUIRE((unfinished == 0 && !failed));
}

} // namespace

TEST_CASE("H5hut's probes, strided memory, views and rewrites give native results", "[codes]") {
    const bool collective = GENERATE(false, true);
    check_same_as_native([&](Run& run) {
        const Handle file = run.create();
        const Handle transfer = collective ? collective_transfer() : Handle(H5Pcreate(H5P_DATASET_XFER));
        const Rows mine = my_rows(n);
        const Handle range_view = select_strided(n, mine.first, 1, mine.count);
        const Handle index_view = select_points(n, dealt_rows(n, 1));
        const Handle last_rank_only = make_space({n});
        if (rank() != ranks() - 1) ok(H5Sselect_none(last_rank_only));

        int number = 0;
        for (const hid_t view : std::array<hid_t, 3>{range_view, index_view, last_rank_only}) {
            const Handle step = create_group(file, step_name(number));
            write_interleaved(run, step, view, transfer, ++number);
            flush(step);
        }
        const Handle old_step(H5Gopen2(file, "Step#0", H5P_DEFAULT));
        write_interleaved(run, old_step, index_view, transfer, 9);
        flush(old_step);
        run.note("rewritten", read_rows(open_dataset(old_step, "y"), mine, transfer));
    });
}

TEST_CASE("H5hut's throttle, which lets one rank write at a time, does not deadlock", "[codes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        for (const char* name : {"Step#0/x", "Step#0/y", "Step#0/z", "Step#1/x", "Step#1/y"}) {
            const Handle column = create_dataset(file, name, H5T_NATIVE_DOUBLE, {n});
            for (int turn = 0; turn < ranks(); ++turn) {
                if (turn == rank()) write_rows(column, my_rows(n), noise(n, name[5] + name[7]));
                barrier();
            }
        }
    });
}

TEST_CASE("H5hut's inquiries about steps and fields get native answers", "[codes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        write_step(file, "Step#0", make_particles(n));
        const Handle step = write_positions(file, "Step#1");
        run.note("steps", count_steps(file));
        for (const char* group : {"/Step#0", "/Step#1"}) {
            H5G_info_t members;
            ok(H5Gget_info_by_name(file, group, &members, H5P_DEFAULT));
            for (hsize_t i = 0; i < members.nlinks; ++i) {
                std::array<char, 32> name{};
                ok(H5Lget_name_by_idx(file, group, H5_INDEX_NAME, H5_ITER_INC, i, name.data(), name.size(),
                                      H5P_DEFAULT));
                const Handle field = open_dataset(file, std::string(group) + "/" + name.data());
                H5O_info2_t info;
                ok(H5Oget_info3(field, &info, H5O_INFO_BASIC | H5O_INFO_NUM_ATTRS));
                run.note(name_of(field), std::vector<hsize_t>{hsize_t(info.type), info.rc, info.num_attrs});
            }
        }
#ifndef H5_NO_DEPRECATED_SYMBOLS
        const auto note_member = [](hid_t group, const char* name, void* observer) {
            H5G_stat_t info;
            if (H5Gget_objinfo(group, name, true, &info) < 0) return -1;
            static_cast<Run*>(observer)->note(name, info.type);
            return 0;
        };
        ok(H5Giterate(file, "Step#0", nullptr, note_member, &run));
        ok(H5Giterate(step, ".", nullptr, note_member, &run));
#endif
    });
}

TEST_CASE("OPAL's reopened file, reused buffer and H5Block field give native results", "[codes]") {
    check_same_as_native({.passed_through = {"/Block/"}}, [](Run& run) {
        run.create().close();
        std::vector<double> buffer(n);
        for (int number = 0; number < 3; ++number) {
            const Handle file = run.open(H5F_ACC_RDWR);
            const Handle step = create_group(file, step_name(number));
            write_attribute(step, "SPOS", number * 0.25);
            for (const auto& [name, values] : make_particles(n, number)) {
                std::copy(values.begin(), values.end(), buffer.begin());
                write_column(step, name, buffer);
                std::fill(buffer.begin(), buffer.end(), -1);
            }
            write_noise(step, "Block/rho/0", {12, 8, 8}, number);
        }
    });
}

TEST_CASE("SPH-EXA's late positions and counted steps give native results", "[codes]") {
    check_same_as_native({.options = "metadata=hidden"}, [](Run& run) {
        run.create().close();
        for (int visit = 0; visit < 4; ++visit) {
            const Handle file = run.open(H5F_ACC_RDWR);
            run.note("root links", link_names(file));
            const Handle step = create_group(file, step_name(count_steps(file)));
            write_noise(step, "rho", {n}, visit, H5T_NATIVE_FLOAT);
            write_noise(step, "h", {n}, visit + 10, H5T_NATIVE_FLOAT);
            if (visit % 2 == 1) continue;
            for (const char* name : {"z", "y", "x"}) write_noise(step, name, {n}, visit + name[0]);
        }
    });
}

TEST_CASE("h5bench's asynchronous calls with every step left open give native results", "[codes]") {
    const Shape shape = GENERATE(Shape{n}, Shape{60, 50}, Shape{30, 10, 10});
    check_same_as_native([&](Run& run) {
        const hid_t events = ok(H5EScreate());
        const hid_t file =
            ok(H5Fcreate_async(run.path().c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, run.access(), events));
        const std::vector<double> same_on_every_rank = noise(n, 1);
        std::vector<hid_t> groups;
        std::vector<hid_t> columns;
        for (const char* step : {"Timestep_0", "Timestep_1"}) {
            groups.push_back(ok(H5Gcreate_async(file, step, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT, events)));
            for (const char* name : {"x", "y", "z", "px"})
                columns.push_back(ok(H5Dcreate_async(groups.back(), name, H5T_NATIVE_FLOAT, make_space(shape),
                                                     H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT, events)));
            for (std::size_t i = columns.size() - 4; i < columns.size(); ++i)
                ok(H5Dwrite_async(columns[i], H5T_NATIVE_DOUBLE, H5S_BLOCK,
                                  select_rows(columns[i], my_rows(shape[0])), collective_transfer(),
                                  same_on_every_rank.data(), events));
        }
        ok(H5Fflush_async(file, H5F_SCOPE_GLOBAL, events));
        wait_for(events);
        barrier();
        std::vector<double> values(n);
        ok(H5Dread_async(columns[1], H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data(),
                         events));
        for (const hid_t column : columns) ok(H5Dclose_async(column, events));
        for (const hid_t group : groups) ok(H5Gclose_async(group, events));
        ok(H5Fclose_async(file, events));
        wait_for(events);
        ok(H5ESclose(events));
        run.note("y", values);
    });
}

TEST_CASE("h5bench's one compound dataset may be written whole or a member at a time", "[codes]") {
    check_same_as_native([](Run& run) {
        const std::vector<std::string> members = {"px", "x", "y", "z", "id"};
        const Handle record = record_type(members);
        const Handle file = run.create();
        const Handle whole = create_dataset(file, "Timestep_0/particles", record, {n});
        const Handle rows = select_rows(whole, my_rows(n));
        ok(H5Dwrite(whole, record, H5S_BLOCK, rows, H5P_DEFAULT, noise(5 * n, rank()).data()));
        const Handle by_member = create_dataset(file, "Timestep_1/particles", record, {n});
        for (const std::string& member : members)
            ok(H5Dwrite(by_member, record_type({member}), H5S_BLOCK, rows, H5P_DEFAULT,
                        noise(n, member[0] + rank()).data()));
    });
}

TEST_CASE("GADGET's serial files, written in blocks by some ranks of a job, give native results", "[codes]") {
    const bool filtered = GENERATE(false, true);
    check_same_as_native({.options = "layout=gadget"}, [&](Run& run) {
        if (rank() % 2 == 1) return;
        const Handle file = create_file(run.path("snap." + std::to_string(rank()) + ".hdf5"),
                                        run.access(Opener::this_process));
        write_attribute(create_group(file, "Header"), "Time", 0.5);
        const Handle creation = chunked({256, 3});
        if (filtered) {
            ok(H5Pset_shuffle(creation));
            ok(H5Pset_deflate(creation, 1));
            ok(H5Pset_fletcher32(creation));
        }
        for (const char* type : {"PartType0", "PartType1"}) {
            const Handle group = create_group(file, type);
            for (const char* name : {"Coordinates", "Velocities"}) {
                const Handle column = create_dataset(group, name, H5T_NATIVE_FLOAT, {n, 3}, creation);
                const std::vector<double> values = noise(3 * n, name[0] + type[8] + rank());
                for (hsize_t first = 0; first < n; first += 100) write_rows(column, {first, 100}, values);
            }
            write_alone(group, "Masses", noise(n, rank()));
        }
    });
}

TEST_CASE("SWIFT's datasets, created by one rank and then written by all, give native results", "[codes]") {
    check_same_as_native({.options = "layout=gadget", .passed_through = {"/Cells/"}}, [](Run& run) {
        on_first_rank([&] {
            const Handle file = create_file(run.path(), run.access(Opener::this_process));
            create_dataset(file, "PartType0/Coordinates", H5T_NATIVE_DOUBLE, {n, 3});
            write_attribute(create_dataset(file, "PartType0/Masses", H5T_NATIVE_FLOAT, {n}), "a-scale", 0);
            write_alone(file, "Cells/Counts/PartType0", noise(8, 1));
            ok(H5Lcreate_soft("/PartType0", file, "GasParticles", H5P_DEFAULT, H5P_DEFAULT));
        });
        const Handle file = run.open(H5F_ACC_RDWR);
        write_rows(open_dataset(file, "PartType0/Coordinates"), my_rows(n), noise(3 * n, 2),
                   collective_transfer());
        write_rows(open_dataset(file, "GasParticles/Masses"), my_rows(n), noise(n, 3), collective_transfer());
    });
}

TEST_CASE("openPMD-api's ranks may each open, write and close a dataset any number of times", "[codes]") {
    check_same_as_native({.options = "layout=openpmd"}, [](Run& run) {
        const Handle file = run.create();
        for (const char* path : {"data/100/particles/electrons", "data/100/particles/ions"}) {
            const Handle species = create_group(file, path);
            write_attribute(create_group(species, "position/z"), "value", 0.5);
            write_attribute(create_group(species, "positionOffset/y"), "value", 0);
            const std::array names = {"position/x", "position/y", "positionOffset/x", "momentum/x",
                                      "weighting"};
            for (const char* name : names) create_dataset(species, name, H5T_NATIVE_DOUBLE, {n}).close();

            // Of several ranks, rank 0 gets no piece and the last gets the most.
            const Rows pieces = my_rows(ranks() + 1);
            const hsize_t length = n / (ranks() + 1);
            std::uint64_t seed = 0;
            for (const char* name : names)
                for (hsize_t piece = pieces.first; piece < pieces.first + pieces.count; ++piece)
                    write_rows(open_dataset(species, name), {piece * length, length}, noise(n, ++seed));
        }
    });
}

TEST_CASE("Cabana's file for each step, with datasets at the root, gives native results", "[codes]") {
    check_same_as_native({.options = "steps=/;positions=coordinates"}, [](Run& run) {
        for (int number = 0; number < 2; ++number) {
            const Handle file = run.create("particles_" + std::to_string(number) + ".h5");
            write_attribute(file, "Time", number);
            write_noise(file, "coordinates", {n, 3}, number);
            write_noise(file, "stress", {n, 3, 2}, number + 2, H5T_NATIVE_FLOAT);
            write_noise(file, "type", {n}, number + 4, H5T_NATIVE_INT);
        }
    });
}

TEST_CASE("LAMMPS's extended H5MD datasets pass through, even inside a step", "[codes]") {
    const Expectation expectation{.options = "steps=/particles/*;positions=start",
                                  .passed_through = {"value"}};
    check_same_as_native(expectation, [](Run& run) {
        const Handle file = run.create();
        write_noise(file, "particles/all/start", {n, 3}, 1);
        Shape shape = {0, 100, 3};
        const Shape limit = {H5S_UNLIMITED, 100, 3};
        const Handle group(H5Gopen2(file, "particles/all", H5P_DEFAULT));
        const Handle frames(H5Dcreate2(group, "value", H5T_NATIVE_DOUBLE,
                                       Handle(H5Screate_simple(3, shape.data(), limit.data())), H5P_DEFAULT,
                                       chunked({1, 100, 3}), H5P_DEFAULT));
        while (++shape[0] <= 4) {
            ok(H5Dset_extent(frames, shape.data()));
            if (rank() == 0) write_rows(frames, {shape[0] - 1, 1}, noise(1200, 2));
        }
    });
}

TEST_CASE("h5py's skipped writes, late closes and sweep of open ids give native results", "[codes]") {
    check_same_as_native([](Run& run) {
        const hid_t file = run.create().release();
        std::vector<hid_t> uncollected = {create_group(file, "Step#0").release()};
        for (const char* name : {"x", "y", "z", "px"}) {
            uncollected.push_back(create_dataset(uncollected[0], name, H5T_NATIVE_DOUBLE, {n}).release());
            if (rank() == ranks() - 1) write_rows(uncollected.back(), {0, n}, noise(n, name[0]));
        }
        // Each rank's garbage collector gets to a different handle first.
        ok(H5Idec_ref(uncollected[1 + rank() % 4]));

        std::vector<hid_t> listed(ok(H5Fget_obj_count(file, H5F_OBJ_ALL & ~H5F_OBJ_FILE)));
        run.note("listed", H5Fget_obj_ids(file, H5F_OBJ_ALL & ~H5F_OBJ_FILE, listed.size(), listed.data()));
        for (const hid_t id : listed) {
            run.note("belongs to the file", Handle(H5Iget_file_id(id)) == file);
            while (H5Iis_valid(id) > 0) ok(H5Idec_ref(id));
        }
        while (H5Iis_valid(file) > 0) ok(H5Idec_ref(file));
        run.note("left open", H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL));
    });
}

} // namespace h5bat::test
