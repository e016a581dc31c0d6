/// The main file and its folder of subfiles, when they are moved, deleted or damaged.

#include "tests/harness/catch.hpp"
#include "tests/harness/comparison.hpp"

#include <fstream>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;
/// run.h5, with one step in several subfiles.
struct WrittenFile {
    WrittenFile() {
        write_step(create_file(path, bat_access(small_subfiles)), "Step#0", particles);
        subfiles = subfiles_of(path);
        REQUIRE(subfiles.size() > 1);
    }

    bool is_intact(const std::string& name) const {
        return read_step(open_file(scratch / name, bat_access()), "Step#0") == particles;
    }

    void check_rewritable(const std::string& name) const {
        const std::vector<double> x = noise(n, 21);
        {
            const Handle file = open_file(scratch / name, bat_access(), H5F_ACC_RDWR);
            write_rows(open_dataset(file, "Step#0/x"), my_rows(n), x);
        }
        CHECK((read_all(open_file(scratch / name, bat_access()), "Step#0/x") == x));
    }

    void rename(const std::string& from, const std::string& to) const {
        on_first_rank([&] { fs::rename(scratch / from, scratch / to); });
    }

    Scratch scratch;
    std::string path = scratch / "run.h5";
    Particles particles = make_particles(n);
    std::vector<fs::path> subfiles;
};

} // namespace

TEST_CASE_METHOD(WrittenFile, "The pair may be moved to another directory and rewritten there", "[files]") {
    on_first_rank([&] { fs::create_directory(scratch / "moved"); });
    rename("run.h5", "moved/run.h5");
    rename("run.h5.bat", "moved/run.h5.bat");
    CHECK(is_intact("moved/run.h5"));
    check_rewritable("moved/run.h5");
}

TEST_CASE_METHOD(WrittenFile, "Renaming the file, its folder or both keeps the data readable", "[files]") {
    const std::string renamed = GENERATE("file", "folder", "both");
    CAPTURE(renamed);
    const std::string name = renamed == "folder" ? "run.h5" : "new.h5";
    if (renamed != "folder") rename("run.h5", "new.h5");
    if (renamed != "file") rename("run.h5.bat", "new.h5.bat");
    CHECK(is_intact(name));

    const Particles appended = make_particles(n, 2);
    write_step(open_file(scratch / name, bat_access(), H5F_ACC_RDWR), "Step#1", appended);
    CHECK(is_intact(name));
    CHECK((read_step(open_file(scratch / name, bat_access()), "Step#1") == appended));
}

TEST_CASE_METHOD(WrittenFile, "A copy of the main file alone cannot change the original's steps", "[files]") {
    on_first_rank([&] { fs::copy_file(path, scratch / "copy.h5"); });
    CHECK(is_intact("copy.h5"));
    const Particles in_copy = make_particles(n, 2);
    const Particles in_original = make_particles(n, 3);
    {
        const Handle copy = open_file(scratch / "copy.h5", bat_access(), H5F_ACC_RDWR);
        CHECK_THROWS_WITH(write_rows(open_dataset(copy, "Step#0/x"), my_rows(n), noise(n, 21)),
                          mentions("copy.h5.bat"));
        write_step(copy, "Step#1", in_copy);
    }
    write_step(open_file(path, bat_access(), H5F_ACC_RDWR), "Step#1", in_original);
    CHECK((read_step(open_file(scratch / "copy.h5", bat_access()), "Step#1") == in_copy));
    CHECK((read_step(open_file(path, bat_access()), "Step#1") == in_original));

    create_file(scratch / "copy.h5", bat_access()).close();
    CHECK(is_intact("run.h5"));
}

TEST_CASE_METHOD(WrittenFile, "A copy of the pair is independent of the original", "[files]") {
    on_first_rank([&] {
        fs::copy_file(path, scratch / "copy.h5");
        fs::copy(path + ".bat", scratch / "copy.h5.bat", fs::copy_options::recursive);
    });
    check_rewritable("copy.h5");
    CHECK(is_intact("run.h5"));
}

TEST_CASE_METHOD(WrittenFile, "A renamed file survives a new file of its old name", "[files]") {
    rename("run.h5", "backup.h5");
    for (int run = 0; run < 2; ++run)
        write_step(create_file(path, bat_access()), "Step#0", make_particles(n, 2));
    CHECK(is_intact("backup.h5"));
    ok(H5Fdelete(path.c_str(), bat_access()));
    CHECK(is_intact("backup.h5"));
}

TEST_CASE_METHOD(WrittenFile, "Truncating a file removes its subfiles and nothing else", "[files]") {
    on_first_rank([&] { std::ofstream(path + ".bat/notes.txt") << "mine"; });
    create_file(path, bat_access()).close();
    barrier();
    CHECK(subfiles_of(path).empty());
    CHECK(fs::exists(path + ".bat/notes.txt"));
}

TEST_CASE_METHOD(WrittenFile, "A creation that fails removes nothing", "[files]") {
    CHECK(H5Fcreate(path.c_str(), H5F_ACC_EXCL, H5P_DEFAULT, bat_access()) < 0);
    if (!mpi_is_running()) {
        const Handle in_use = open_file(path, bat_access());
        CHECK(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, bat_access()) < 0);
    }
    CHECK(is_intact("run.h5"));
}

TEST_CASE_METHOD(WrittenFile, "H5Fdelete removes the file and its folder", "[files]") {
    const Handle access = bat_access();
    CHECK(H5Fis_accessible(path.c_str(), access) > 0);
    ok(H5Fdelete(path.c_str(), access));
    barrier();
    CHECK(fs::is_empty(scratch.path()));
}

TEST_CASE("Asking about missing and foreign files gets native answers", "[files]") {
    check_same_as_native([](Run& run) {
        write_positions(run.create());
        on_first_rank([&] { std::ofstream(run.path("text.raw")) << std::string(2000, 't'); });
        for (const char* name : {"missing.h5", "text.raw"}) {
            const std::string path = run.path(name);
            run.note("accessible", H5Fis_accessible(path.c_str(), run.access()));
            CHECK_FALSE(run.note_outcome("open", H5Fopen(path.c_str(), H5F_ACC_RDONLY, run.access())));
            CHECK_FALSE(run.note_outcome("delete", H5Fdelete(path.c_str(), run.access())));
        }
    });
}

TEST_CASE_METHOD(WrittenFile, "Reading changes nothing on disk", "[files]") {
    const auto listing = [&] {
        std::map<fs::path, fs::file_time_type> times;
        for (const auto& entry : fs::recursive_directory_iterator(scratch.path()))
            times[entry.path()] = entry.last_write_time();
        return times;
    };
    barrier();
    const auto before = listing();
    CHECK(is_intact("run.h5"));
    barrier();
    CHECK((listing() == before));
}

TEST_CASE_METHOD(WrittenFile, "A missing or short file is an error that names it", "[files]") {
    const bool is_index = GENERATE(false, true);
    const std::string damage = GENERATE("missing", "empty", "halved", "one byte short");
    CAPTURE(is_index, damage);
    const fs::path victim = is_index ? subfiles[0].parent_path() / "index.h5" : subfiles.back();
    CHECK(is_intact("run.h5")); // what this read leaves in caches must not hide the damage
    on_first_rank([&] {
        const std::uintmax_t size = fs::file_size(victim);
        if (damage == "missing")
            fs::remove(victim);
        else
            fs::resize_file(victim, damage == "empty" ? 0 : damage == "halved" ? size / 2 : size - 1);
    });
    const Handle file = open_file(path, bat_access());
    for (const char* column : {"Step#0/x", "Step#0/id"})
        CHECK_THROWS_WITH(read_all(file, column), mentions(victim.filename().string()));
}

TEST_CASE_METHOD(WrittenFile, "A missing folder is an error that names it", "[files]") {
    on_first_rank([&] { fs::remove_all(path + ".bat"); });
    const Handle file = open_file(path, bat_access());
    CHECK_THROWS_WITH(read_all(file, "Step#0/x"), mentions("run.h5.bat"));
}

TEST_CASE_METHOD(WrittenFile, "A commit that cannot write fails on every rank", "[files]") {
    Handle file = open_file(path, bat_access(), H5F_ACC_RDWR);
    write_positions(file, "Step#1");
    rename("run.h5.bat", "aside");
    on_first_rank([&] { std::ofstream(path + ".bat") << "a file in the folder's place"; });
    CHECK_THAT(failure_of(H5Fflush(file, H5F_SCOPE_LOCAL)), mentions("run.h5.bat"));
    on_first_rank([&] { fs::remove(path + ".bat"); });
    rename("aside", "run.h5.bat");
    // Whether the close retries the lost step or reports it again, the old step must be whole.
    H5Fclose(file.release());
    CHECK(is_intact("run.h5"));
}

} // namespace h5bat::test
