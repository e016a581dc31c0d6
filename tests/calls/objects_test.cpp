/// Links, references, attributes, copies and ids, where they touch columns.

#include "tests/harness/catch.hpp"
#include "tests/harness/comparison.hpp"

#include <algorithm>
#include <array>

namespace h5bat::test {
namespace {

void move_link(hid_t file, const char* from, const char* to) {
    ok(H5Lmove(file, from, file, to, H5P_DEFAULT, H5P_DEFAULT));
}

void copy_object(hid_t source, const char* from, hid_t target, const char* to) {
    ok(H5Ocopy(source, from, target, to, H5P_DEFAULT, H5P_DEFAULT));
    barrier();
}

/// Runs `change` on a file with Step#0 in each state that a step passes through.
void check_in_every_state(const Expectation& expectation, const std::function<void(Run&, hid_t)>& change) {
    for (const std::string state : {"staged", "committed", "reopened"}) {
        CAPTURE(state);
        check_same_as_native(expectation, [&](Run& run) {
            Handle file = run.create();
            write_step(file, "Step#0", make_particles(n));
            if (state == "committed") flush(file);
            if (state == "reopened") {
                file.close();
                file = run.open(H5F_ACC_RDWR);
            }
            barrier();
            change(run, file);
        });
    }
}

/// What an iteration callback needs. Exceptions must not cross HDF5, so the callbacks go through `visit`.
struct Visitor {
    std::function<void(hid_t, const char*)> action;

    template <class Info>
    static herr_t visit(hid_t group, const char* name, const Info* /*info*/, void* self) {
        try {
            static_cast<Visitor*>(self)->action(group, name);
            return 0;
        } catch (const std::exception& error) {
            UNSCOPED_INFO(error.what());
            return -1;
        }
    }
};

/// Creates /view in `file`, a virtual dataset over all of Step#0/x in `source`.
void create_view(hid_t file, const char* source) {
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    ok(H5Pset_virtual(creation, make_space({n}), source, "/Step#0/x", make_space({n})));
    create_dataset(file, "view", H5T_NATIVE_DOUBLE, {n}, creation);
}

} // namespace

TEST_CASE("Renamed columns and steps keep their values", "[objects]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        move_link(file, "Step#0/px", "Step#0/momentum");
        move_link(file, "Step#0/x", "Step#0/old_x");
        write_column(file, "Step#0/x", noise(n, 21));
        move_link(file, "Step#0/id", "id_outside_any_step");
        move_link(file, "Step#0", "Step#7");
        write_step(file, "Step#0", make_particles(n / 2, 2));
        write_rows(open_dataset(file, "Step#7/momentum"), {my_rows(n).first, 10}, noise(n, 22));
        write_column(file, "Step#7/px", noise(n, 23));
        flush(file);
        move_link(file, "Step#7", "archive");
        run.note("x", read_all(file, "archive/old_x"));
    });
}

TEST_CASE("A deleted column or step may be created again with another shape", "[objects]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        for (const char* name : {"Step#0/px", "Step#0/x"}) ok(H5Ldelete(file, name, H5P_DEFAULT));
        write_noise(file, "Step#0/px", {n, 2}, 21, H5T_NATIVE_FLOAT);
        write_positions(file, "Step#1");
        barrier(); // natively, a late write would land in space that has been given out again
        ok(H5Ldelete(file, "Step#1", H5P_DEFAULT));
        run.note("exists", H5Lexists(file, "Step#1", H5P_DEFAULT));
        write_positions(file, "Step#1", n / 3);
    });
}

TEST_CASE("A deleted column lives until its handle closes", "[objects]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        const Handle px = open_dataset(file, "Step#0/px");
        ok(H5Ldelete(file, "Step#0/px", H5P_DEFAULT));
        write_rows(px, {my_rows(n).first, 10}, noise(n, 21));
        flush(file);
        run.note("px", read_rows(px, {0, n}));
    });
}

TEST_CASE("Hard and soft links lead to the same column", "[objects]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        ok(H5Lcreate_hard(file, "Step#0/px", file, "hard", H5P_DEFAULT, H5P_DEFAULT));
        ok(H5Lcreate_soft("/Step#0", file, "latest", H5P_DEFAULT, H5P_DEFAULT));
        ok(H5Lcreate_hard(file, "Step#0/id", write_positions(file, "Step#1"), "id", H5P_DEFAULT,
                          H5P_DEFAULT));
        write_rows(open_dataset(file, "hard"), {my_rows(n).first, 10}, noise(n, 21));
        run.note("through the soft link", read_rows(open_dataset(file, "latest/px"), my_rows(n)));
        flush(file);
        ok(H5Ldelete(file, "latest", H5P_DEFAULT));
        ok(H5Ldelete(file, "Step#0", H5P_DEFAULT));
    });
}

TEST_CASE("A column created through a soft link to its step keeps its values", "[objects]") {
    check_in_every_state({.either_way = {"late"}}, [](Run& /*run*/, hid_t file) {
        ok(H5Lcreate_soft("/Step#0", file, "current", H5P_DEFAULT, H5P_DEFAULT));
        write_column(Handle(H5Gopen2(file, "current", H5P_DEFAULT)), "late", noise(n, 21));
        write_column(file, "//Step#0/.//oddly_spelt", noise(n, 22));
    });
}

TEST_CASE("An external link reads and writes a column", "[objects]") {
    check_same_as_native([](Run& run) {
        write_step(run.create(), "Step#0", make_particles(n));
        {
            const Handle links = run.create("links.h5");
            ok(H5Lcreate_external("run.h5", "/Step#0", links, "step", H5P_DEFAULT, H5P_DEFAULT));
            ok(H5Lcreate_external("run.h5", "/Step#0/px", links, "column", H5P_DEFAULT, H5P_DEFAULT));
        }
        run.note("through a step", read_all(run.open(H5F_ACC_RDONLY, "links.h5"), "step/x"));
        run.note("directly", read_all(run.open(H5F_ACC_RDONLY, "links.h5"), "column"));
        const Handle links = run.open(H5F_ACC_RDWR, "links.h5");
        write_rows(open_dataset(links, "column"), my_rows(n), noise(n, 21));
    });
}

TEST_CASE("Ranks cannot write a column through HDF5's cache of linked files", "[objects][together]") {
    const Scratch scratch;
    const Particles particles = make_particles(n);
    write_step(create_file(scratch / "run.h5", bat_access()), "Step#0", particles);
    const Handle access = bat_access();
    ok(H5Pset_elink_file_cache_size(access, 4));
    const Handle links = create_file(scratch / "links.h5", access);
    ok(H5Lcreate_external("run.h5", "/Step#0/px", links, "column", H5P_DEFAULT, H5P_DEFAULT));
    CHECK_THROWS_WITH(write_rows(open_dataset(links, "column"), my_rows(n), noise(n, 21)),
                      mentions("open that file itself"));
    CHECK((read_all(links, "column") == particles.at("px")));
}

TEST_CASE("A column in a mounted file reads in written order", "[objects][alone]") {
    check_same_as_native([](Run& run) {
        write_positions(run.create("child.h5"));
        const Handle parent = run.create();
        create_group(parent, "mount");
        const Handle child = run.open(H5F_ACC_RDONLY, "child.h5");
        ok(H5Fmount(parent, "mount", child, H5P_DEFAULT));
        run.note("x", read_all(parent, "mount/Step#0/x"));
        ok(H5Funmount(parent, "mount"));
    });
}

TEST_CASE("Object and region references lead to columns", "[objects][alone]") {
    check_in_every_state({.passed_through = {"references"}}, [](Run& run, hid_t file) {
        std::array<H5R_ref_t, 2> references{};
        ok(H5Rcreate_object(file, "Step#0/x", H5P_DEFAULT, &references[0]));
        ok(H5Rcreate_region(file, "Step#0/px", select_strided(n, 5, 7, 100), H5P_DEFAULT, &references[1]));
        const Handle stored = create_dataset(file, "Step#0/references", H5T_STD_REF, {2});
        ok(H5Dwrite(stored, H5T_STD_REF, H5S_ALL, H5S_ALL, H5P_DEFAULT, references.data()));
        for (H5R_ref_t& reference : references) ok(H5Rdestroy(&reference));

        ok(H5Dread(stored, H5T_STD_REF, H5S_ALL, H5S_ALL, H5P_DEFAULT, references.data()));
        run.note("object",
                 read_rows(Handle(H5Ropen_object(&references[0], H5P_DEFAULT, H5P_DEFAULT)), {0, n}));
        std::vector<double> values(100);
        ok(H5Dread(Handle(H5Ropen_object(&references[1], H5P_DEFAULT, H5P_DEFAULT)), H5T_NATIVE_DOUBLE,
                   H5S_BLOCK, Handle(H5Ropen_region(&references[1], H5P_DEFAULT, H5P_DEFAULT)), H5P_DEFAULT,
                   values.data()));
        run.note("region", values);
        for (H5R_ref_t& reference : references) ok(H5Rdestroy(&reference));

        hobj_ref_t old_style = 0;
        ok(H5Rcreate(&old_style, file, "Step#0/y", H5R_OBJECT, -1));
        run.note("old style",
                 read_rows(Handle(H5Rdereference2(file, H5P_DEFAULT, H5R_OBJECT, &old_style)), {0, n}));
    });
}

TEST_CASE("A column opened by token or by index is the same column", "[objects]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        H5O_info2_t info;
        ok(H5Oget_info_by_name3(file, "Step#0/y", &info, H5O_INFO_BASIC, H5P_DEFAULT));
        const Handle by_token(H5Oopen_by_token(file, info.token));
        write_rows(by_token, {my_rows(n).first, 10}, noise(n, 21));
        const Handle by_index(H5Oopen_by_idx(file, "Step#0", H5_INDEX_NAME, H5_ITER_DEC, 1, H5P_DEFAULT));
        run.note(name_of(by_index), read_rows(by_index, my_rows(n)));
    });
}

TEST_CASE("Attributes on columns, steps and the root are the application's alone", "[objects]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        const Handle x = open_dataset(file, "Step#0/x");
        for (const char* name : {"unitSI", "scale", "offset"}) write_attribute(x, name, name[0]);
        ok(H5Arename(x, "scale", "factor"));
        ok(H5Adelete(x, "offset"));
        ok(H5Oset_comment(x, "metres"));
        write_attribute(file, "version", 2);
        flush(file);
        for (const char* path : {"/", "Step#0", "Step#0/x", "Step#0/y"}) {
            H5O_info2_t info;
            ok(H5Oget_info_by_name3(file, path, &info, H5O_INFO_NUM_ATTRS, H5P_DEFAULT));
            run.note(path, static_cast<std::int64_t>(info.num_attrs));
            run.note("comment length", H5Oget_comment_by_name(file, path, nullptr, 0, H5P_DEFAULT));
        }
        std::string first(32, ' ');
        ok(H5Aget_name_by_idx(file, "/", H5_INDEX_NAME, H5_ITER_INC, 0, first.data(), first.size(),
                              H5P_DEFAULT));
        run.note("first root attribute", first);
    });
}

TEST_CASE("A copy of a column or a step is independent of the original", "[objects]") {
    check_in_every_state({.either_way = {"copy", "Step#5"}}, [](Run& run, hid_t file) {
        write_attribute(open_dataset(file, "Step#0/px"), "unitSI", 3);
        copy_object(file, "Step#0/px", file, "copy_at_root");
        copy_object(file, "Step#0/px", file, "Step#0/copy");
        copy_object(file, "Step#0", file, "Step#5");
        write_rows(open_dataset(file, "Step#0/px"), my_rows(n), noise(n, 21));
        write_rows(open_dataset(file, "Step#5/x"), my_rows(n), noise(n, 22));
        flush(file);
        run.note("copy", read_all(file, "copy_at_root"));
        ok(H5Ldelete(file, "Step#0/y", H5P_DEFAULT));
    });
}

TEST_CASE("A copy in another file outlives the original file", "[objects]") {
    check_same_as_native({.either_way = {"copy.h5"}}, [](Run& run) {
        write_positions(run.create());
        {
            const Handle source = run.create("source.h5");
            write_step(source, "Step#0", make_particles(n));
            flush(source);
            const Handle target = run.create("copy.h5");
            copy_object(source, "Step#0", target, "Step#0");
            copy_object(source, "Step#0/px", target, "px");
        }
        ok(H5Fdelete(run.path("source.h5").c_str(), run.access()));
    });
}

TEST_CASE("A virtual dataset over a column gives written order", "[objects][alone]") {
    const std::string source = GENERATE(".", "run.h5");
    CAPTURE(source);
    const Scratch scratch;
    const Particles particles = make_particles(n);
    const std::string holder = scratch / (source == "." ? "run.h5" : "view.h5");
    const auto check_view = [&](hid_t file) { CHECK((read_all(file, "view") == particles.at("x"))); };
    {
        const Handle file = create_file(scratch / "run.h5", bat_access(small_subfiles));
        write_step(file, "Step#0", particles);
        const Handle other = source == "." ? Handle(H5Freopen(file)) : create_file(holder, bat_access());
        create_view(other, source.c_str());
        check_view(other);
    }
    check_view(open_file(holder, bat_access()));
    CHECK(is_rerouted(scratch / "run.h5", "Step#0/x"));
}

TEST_CASE("Columns and files may be opened inside iteration callbacks", "[objects]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        write_positions(run.create("other.h5"));
        Visitor visitor{[&](hid_t group, const char* name) {
            const Handle object(H5Oopen(group, name, H5P_DEFAULT));
            if (H5Iget_type(object) != H5I_DATASET) return;
            run.note(name, read_rows(object, my_rows(n)));
            run.note("other file", read_all(run.open(H5F_ACC_RDONLY, "other.h5"), "Step#0/x"));
        }};
        const Handle step(H5Gopen2(file, "Step#0", H5P_DEFAULT));
        CHECK(H5Literate2(step, H5_INDEX_NAME, H5_ITER_INC, nullptr, Visitor::visit, &visitor) == 0);
        CHECK(H5Lvisit2(step, H5_INDEX_NAME, H5_ITER_INC, Visitor::visit, &visitor) == 0);
        CHECK(H5Ovisit3(step, H5_INDEX_NAME, H5_ITER_INC, Visitor::visit, &visitor, H5O_INFO_BASIC) == 0);
    });
}

TEST_CASE("The connector's own ids never show in the counts of open objects", "[objects]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        const auto note_counts = [&](const std::string& when) {
            for (const unsigned kind :
                 {H5F_OBJ_FILE, H5F_OBJ_DATASET, H5F_OBJ_GROUP, H5F_OBJ_DATATYPE, H5F_OBJ_ATTR})
                run.note(
                    when + ", kind " + std::to_string(kind),
                    std::vector<ssize_t>{H5Fget_obj_count(file, kind), H5Fget_obj_count(H5F_OBJ_ALL, kind)});
        };
        note_counts("at first");
        Handle x = open_dataset(file, "Step#0/x");
        read_rows(x, my_rows(n));
        note_counts("after a read");
        write_positions(file, "Step#1");
        flush(file);
        read_rows(x, {0, n});
        note_counts("after a commit");
        x.close();
        note_counts("after a close");
    });
    CHECK(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL) == 0);
}

TEST_CASE("Ranks that open and close columns in different orders agree on the file", "[objects][together]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        std::vector<std::string> names;
        for (const char* step : {"Step#0/", "Step#1/", "Step#2/"})
            for (const char* column : {"x", "y", "z"})
                create_dataset(file, names.emplace_back(std::string(step) + column), H5T_NATIVE_DOUBLE, {n});
        if (rank() % 2 == 1) std::reverse(names.begin(), names.end());
        for (std::size_t i = 0; i + rank() < names.size(); ++i)
            write_rows(open_dataset(file, names[i]), my_rows(n), noise(n, i));
        flush(file);
        write_attribute(create_group(file, "after"), "check", 1);
    });
}

TEST_CASE("One rank alone may open and read a column", "[objects][together]") {
    const bool writable = GENERATE(false, true);
    check_same_as_native([&](Run& run) {
        write_positions(run.create());
        const Handle file = run.open(writable ? H5F_ACC_RDWR : H5F_ACC_RDONLY);
        if (rank() == 1) run.note("x", read_all(file, "Step#0/x"));
        if (rank() == 0) run.note("y", shape_of(Handle(H5Oopen(file, "Step#0/y", H5P_DEFAULT))));
        barrier();
    });
}

TEST_CASE("Native HDF5's own operations reach the file", "[objects]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        const Handle x = open_dataset(file, "Step#0/x");
        hbool_t is_native = false;
        ok(H5VLobject_is_native(x, &is_native));
        run.note("terminal connector is native", is_native);
        hsize_t size = 0;
        // The MPI-IO driver forgets the size on a write, which the connector does not make.
        if (!mpi_is_running()) run.note_outcome("file size", H5Fget_filesize(file, &size));
        H5F_info2_t file_info;
        run.note_outcome("file info", H5Fget_info2(x, &file_info));
        H5O_native_info_t header;
        run.note_outcome("header", H5Oget_native_info(x, &header, H5O_NATIVE_INFO_HDR));
        run.note("file name", H5Fget_name(x, nullptr, 0) == static_cast<ssize_t>(run.path().size()));
#ifndef H5_NO_DEPRECATED_SYMBOLS
        H5O_info1_t old_info;
        ok(H5Oget_info2(x, &old_info, H5O_INFO_BASIC));
        run.note("by address", read_rows(Handle(H5Oopen_by_addr(file, old_info.addr)), my_rows(n)));
        const Handle step(H5Gopen1(file, "Step#0"));
        write_rows(Handle(H5Dcreate1(step, "old", H5T_NATIVE_FLOAT, make_space({n}), H5P_DEFAULT)),
                   my_rows(n), noise(n, 21));
        run.note("1.6 open", read_rows(Handle(H5Dopen1(step, "old")), my_rows(n)));
#endif
    });
}

TEST_CASE("Flushing and refreshing one column keep its values", "[objects][alone]") {
    check_in_every_state({}, [](Run& run, hid_t file) {
        const Handle x = open_dataset(file, "Step#0/x");
        write_rows(x, {7, 70}, noise(n, 21));
        ok(H5Dflush(x));
        ok(H5Drefresh(x));
        run.note("refreshed as a dataset", read_rows(x, {0, n}));
        write_rows(x, {50, 70}, noise(n, 22));
        ok(H5Oflush(x));
        ok(H5Orefresh(x));
        run.note("refreshed as an object", read_rows(x, {0, n}));
    });
}

} // namespace h5bat::test
