/// What recover makes of each thing that can happen to a main file.

#include "tests/harness/catch.hpp"
#include "tests/reliability/forgery.hpp"
#include "tests/reliability/history.hpp"

#include <unistd.h>

#include <algorithm>
#include <chrono>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;
using Names = std::vector<std::string>;

Names lost_in(const RecoverReport& report) {
    Names names;
    for (const Loss& loss : report.lost) names.push_back(loss.object);
    std::sort(names.begin(), names.end());
    return names;
}

std::map<std::string, Bytes> everything_in(const fs::path& folder) {
    std::map<std::string, Bytes> files;
    for (const auto& entry : fs::recursive_directory_iterator(folder))
        files[entry.path()] = entry.is_regular_file() ? load(entry.path()) : Bytes{};
    return files;
}

Handle newest_format() {
    Handle access = bat_access(small_options);
    ok(H5Pset_libver_bounds(access, H5F_LIBVER_LATEST, H5F_LIBVER_LATEST));
    return access;
}

/// A run in a folder of its own.
struct Site {
    Handle append() const { return open_file(path, bat_access(small_options), H5F_ACC_RDWR); }
    Handle read() const { return open_file(path, bat_access(small_options)); }

    /// Two steps, and one of each other kind of thing.
    void furnish(hid_t file) const {
        set_attribute(file, "version", 3);
        write_column(file, "mesh/density", noise(50, 1));
        write_column(file, "mesh/pressure", noise(50, 2));
        set_attribute(open_dataset(file, "mesh/density"), "unit", 1e3);
        ok(H5Lcreate_hard(file, "mesh/density", file, "rho", H5P_DEFAULT, H5P_DEFAULT));
        ok(H5Lcreate_soft("/Step#1", file, "latest", H5P_DEFAULT, H5P_DEFAULT));
        ok(H5Lcreate_external("other.h5", "/grid", file, "grid", H5P_DEFAULT, H5P_DEFAULT));
        add_step(file, "Step#0", 1);
        set_attribute(open_dataset(file, "Step#0/x"), "unit", 0.01);
        add_step(file, "Step#1", 2);
    }

    void check_furniture() const {
        CHECK(damage_in(path) == nothing);
        CHECK((read_run(path) == two_steps));
        const Handle file = read();
        CHECK(get_attribute(file, "/", "version") == 3);
        CHECK(get_attribute(file, "Step#0/x", "unit") == 0.01);
        CHECK(get_attribute(file, "rho", "unit") == 1e3);
        CHECK(read_all(file, "mesh/density") == noise(50, 1));
        CHECK(get_attribute(file, "latest", "time") == 2);
        CHECK(link_names(file) == Names{"Step#0", "Step#1", "_bat", "grid", "latest", "mesh", "rho"});
        CHECK(read_all(file, "_bat/Step#1/particles") == std::vector<double>{step_size});
    }

    /// Overwrites the start of an object's header.
    void wreck(const std::string& object) const {
        H5O_info2_t info{};
        haddr_t address = 0;
        {
            const Handle file = open_file(path, native_access());
            ok(H5Oget_info_by_name3(file, object.c_str(), &info, H5O_INFO_BASIC, H5P_DEFAULT));
            ok(H5VLnative_token_to_addr(file, info.token, &address));
        }
        File(path, File::Mode::write).write_at(address, Bytes(16, std::byte{0xee}));
    }

    Scratch scratch;
    std::string path = scratch / "run.h5";
    History two_steps{{"Step#0", step_contents(1)}, {"Step#1", step_contents(2)}};
};

TEST_CASE_METHOD(Site, "Recovering a healthy file changes nothing", "[recover]") {
    furnish(create_file(path, bat_access(small_options)));
    set_attribute(Handle(H5Gopen2(open_file(path, native_access(), H5F_ACC_RDWR), "Step#0", H5P_DEFAULT)),
                  "time", 9);
    const auto before = everything_in(scratch.path());
    std::vector<u64> progress;
    const RecoverReport report =
        recover(path, {}, [&](u64 done, u64 total) { progress.push_back(10 * done + total); });
    CHECK(!report.rebuilt);
    CHECK(report.steps == Names{"/Step#0", "/Step#1"});
    CHECK(report.lost.empty());
    CHECK(progress == std::vector<u64>{2, 12, 22});
    CHECK(verify(path).subfiles == 4);
    CHECK((everything_in(scratch.path()) == before));
}

TEST_CASE_METHOD(Site, "A main file that is gone, empty, cut or overwritten is rebuilt", "[recover]") {
    const std::string options = small_options + std::string(GENERATE("", ";metadata=hidden"));
    const History history = write_run(path, 3, options);
    const Names links = link_names(read());
    Bytes bytes = load(path);
    const int fate = GENERATE(0, 1, 2, 3, 4);
    CAPTURE(fate);
    if (fate == 4) std::fill(bytes.begin(), bytes.end(), std::byte{0x5a});
    if (fate < 4) bytes.resize(bytes.size() * (fate == 0 ? 0 : fate - 1) / 3);
    fate == 0 ? discard(path) : save(path, bytes);
    CHECK(verify(path).recoverable);

    const RecoverReport report = recover(path);
    CHECK(report.rebuilt);
    CHECK(report.steps.size() == 3);
    CHECK((fate == 0 ? report.original.empty() : load(report.original) == bytes));
    CHECK((read_run(path) == history));
    CHECK(link_names(read()) == links);
    CHECK(is_rerouted(path, "Step#2/x"));
    CHECK(!recover(path).rebuilt);
    create_file(path, bat_access(small_options)).close(); // the rebuilt file knows its id again
    CHECK(subfiles_of(path).empty());
}

TEST_CASE_METHOD(Site, "A file flagged as open keeps everything, references included", "[recover]") {
    in_child([&]() -> int {
        const Handle file = create_file(path, newest_format());
        furnish(file);
        hobj_ref_t reference{};
        ok(H5Rcreate(&reference, file, "mesh/pressure", H5R_OBJECT, -1));
        ok(H5Dwrite(create_dataset(file, "mesh/pointer", H5T_STD_REF_OBJ, {1}), H5T_STD_REF_OBJ, H5S_ALL,
                    H5S_ALL, H5P_DEFAULT, &reference));
        _exit(H5Fflush(file, H5F_SCOPE_LOCAL));
    });
    REQUIRE_THROWS(read());
    CHECK(recover(path).lost.empty());
    check_furniture();
    const Handle file = append();
    hobj_ref_t reference{};
    ok(H5Dread(open_dataset(file, "mesh/pointer"), H5T_STD_REF_OBJ, H5S_ALL, H5S_ALL, H5P_DEFAULT,
               &reference));
    CHECK(read_all(Handle(H5Rdereference2(file, H5P_DEFAULT, H5R_OBJECT, &reference)), ".") == noise(50, 2));
}

TEST_CASE_METHOD(Site, "One corrupt object costs only itself, and no step", "[recover]") {
    furnish(create_file(path, GENERATE(true, false) ? newest_format() : bat_access(small_options)));
    const std::string object = GENERATE("/mesh/pressure", "/Step#0/x", "/Step#0", "/_bat");
    wreck(object);
    CHECK_THAT(damage_in(path), mentions(path + ": " + object));
    std::map<std::string, Names> losses{{"/mesh/pressure", {object}},
                                        {"/Step#0", {"anything else in /Step#0"}}};
    CHECK(lost_in(recover(path)) == losses[object]);
    check_furniture();
}

TEST_CASE_METHOD(Site, "No damaged byte of a main file crashes recover or costs a column", "[scribble]") {
    furnish(create_file(path, newest_format()));
    const Bytes healthy = load(path);
    for (size_t at = 8; at < healthy.size(); at += healthy.size() / 23) {
        CAPTURE(at);
        Bytes bytes = healthy;
        bytes[at] ^= std::byte{0x55};
        save(path, bytes);
        CHECK((recovered(path) == two_steps));
    }
}

TEST_CASE_METHOD(Site, "A stale file gets the later steps, and the latest root attributes", "[recover]") {
    furnish(create_file(path, bat_access(small_options)));
    const Bytes stale = load(path);
    History expected = two_steps;
    for (const int step : {2, 3}) {
        const Handle file = append();
        set_attribute(file, "steps", step + 1);
        add_step(file, "Step#" + std::to_string(step), step);
        expected["Step#" + std::to_string(step)] = step_contents(step);
    }
    write_column(append(), "Step#0/charge", expected["Step#0"]["charge"] = noise(step_size, 5));
    save(path, stale);
    CHECK_THAT(damage_in(path), mentions("/Step#3"));
    CHECK(recover(path).restored == Names{"/Step#2", "/Step#3", "/Step#0"});
    CHECK((read_run(path) == expected));
    CHECK(get_attribute(read(), "/", "steps") == 4);
    CHECK(read_all(read(), "mesh/pressure") == noise(50, 2));
}

TEST_CASE_METHOD(Site, "Recover names the native datasets of a step that it cannot bring back", "[recover]") {
    write_run(path, 1);
    create_dataset(append(), "Step#0/energy", H5T_NATIVE_DOUBLE, {}).close();
    discard(path);
    CHECK(lost_in(recover(path)) == Names{"/Step#0/energy"});
}

TEST_CASE_METHOD(Site, "Of several file ids, recover takes the file's own, or the one asked for",
                 "[recover]") {
    const History first = write_run(path, 2);
    const Bytes first_file = load(path);
    const fs::path first_folder = subfiles_of(path).front().parent_path().parent_path();
    for (const fs::path& index : subfiles_of(path, ".h5"))
        fs::last_write_time(index, fs::last_write_time(index) - std::chrono::hours(1));
    discard(path);
    const std::string aside = path + ".aside"; // a writer would remove the steps that no file needs
    fs::rename(first_folder, aside);
    const History second = write_run(path, 1);
    fs::rename(aside, first_folder);
    discard(path);
    SECTION("the newest, when nothing says") {
        CHECK(recover(path).notes.size() == 2);
        CHECK((read_run(path) == second));
    }
    SECTION("the one asked for") {
        recover(path, {first_folder.filename()});
        CHECK((read_run(path) == first));
        CHECK_THROWS_WITH(recover(path, {"0123456789abcdef"}), mentions("its file id is"));
    }
    SECTION("the one in the bytes of a file whose root is unreadable") {
        save(path, first_file);
        wreck("/");
        CHECK((recovered(path) == first));
    }
    CHECK(subfiles_of(path).size() == 6);
}

TEST_CASE_METHOD(Site, "Of two folders that claim a step, one is used and both are kept", "[recover]") {
    write_run(path, 1);
    const Bytes stale = load(path);
    add_step(append(), "Step#1", 50);
    for (const fs::path& index : subfiles_of(path, ".h5"))
        fs::last_write_time(index, fs::last_write_time(index) - std::chrono::hours(1));
    save(path, stale);
    add_step(append(), "Step#1", 2); // a job that was restarted without recovery
    if (GENERATE(false, true)) discard(path);
    CHECK_THAT(recover(path).notes.at(0), mentions("another /Step#1"));
    CHECK((recovered(path) == two_steps));
    CHECK(subfiles_of(path).size() == 6);
}

TEST_CASE_METHOD(Site, "A step whose index is damaged or gone is reported, and its subfiles stay",
                 "[recover]") {
    write_run(path, 1);
    const std::string index = subfiles_of(path, ".h5").front();
    const Bytes good = load(index);
    add_step(append(), "Step#1", 2);
    GENERATE(false, true) ? discard(index) : save(index, ByteView(good).first(100));
    if (GENERATE(false, true)) wreck("/Step#1/x");
    for (int pass = 0; pass < 2; ++pass) CHECK(lost_in(recover(path)) == Names{index});
    CHECK_THAT(damage_in(path), mentions(index));
    save(index, good);
    CHECK((recovered(path) == two_steps));
}

TEST_CASE_METHOD(Site, "Recover refuses where it could only do harm", "[recover]") {
    CHECK_THROWS_WITH(recover(path), mentions("no steps"));
    write_run(path, 2);
    const Bytes bytes = load(path);
    SECTION("while the file is being written") {
        const Handle file = append();
        CHECK_THROWS_WITH(recover(path), mentions("open for writing"));
    }
    SECTION("when only the folder is missing") {
        fs::create_directory(scratch / "away");
        fs::rename(path + ".bat", scratch / "away/run.h5.bat");
        CHECK_THROWS_WITH(recover(path), mentions("h5bat join"));
        CHECK_THAT(damage_in(path), mentions(path + ".bat"));
    }
    CHECK((load(path) == bytes));
}

TEST_CASE_METHOD(Site, "The folder of a file that native HDF5 has overwritten is left alone", "[recover]") {
    write_run(path, 2);
    add_step(create_file(path, native_access()), "Step#0", 8);
    CHECK(!recover(path).rebuilt);
    CHECK(subfiles_of(path).size() == 4);
}

TEST_CASE_METHOD(Site, "A renamed main file is rebuilt from the folder with its old name", "[recover]") {
    write_run(scratch / "old.h5", 2);
    fs::rename(scratch / "old.h5", path);
    wreck("/Step#1");
    CHECK((recovered(path) == two_steps));
}

TEST_CASE_METHOD(Site, "Large and variable-length attributes of a step come back", "[recover]") {
    const std::vector<double> table = noise(20'000, 3);
    const Handle text(H5Tcopy(H5T_C_S1));
    ok(H5Tset_size(text, H5T_VARIABLE));
    {
        Handle file = create_file(path, newest_format());
        add_step(file, "Step#0", 1);
        const auto attach = [&](const char* name, hid_t type, const Shape& shape, const void* values) {
            ok(H5Awrite(Handle(H5Acreate_by_name(file, "Step#0", name, type, make_space(shape), H5P_DEFAULT,
                                                 H5P_DEFAULT, H5P_DEFAULT)),
                        type, values));
        };
        const char* species = "electron";
        attach("table", H5T_NATIVE_DOUBLE, {table.size()}, table.data());
        attach("species", text, {}, static_cast<const void*>(&species));
        CHECK(failure_of(H5Fclose(file.release())) == nothing);
    }
    discard(path);
    CHECK(recover(path).lost.empty());
    const Handle group(H5Gopen2(read(), "Step#0", H5P_DEFAULT));
    std::vector<double> found(table.size());
    char* species = nullptr;
    ok(H5Aread(Handle(H5Aopen(group, "table", H5P_DEFAULT)), H5T_NATIVE_DOUBLE, found.data()));
    ok(H5Aread(Handle(H5Aopen(group, "species", H5P_DEFAULT)), text, static_cast<void*>(&species)));
    CHECK((found == table));
    CHECK(std::string(species) == "electron");
    H5free_memory(species);
}

} // namespace
} // namespace h5bat::test
