/// When data is committed, and what may happen to a file before and after.

#include "tests/harness/catch.hpp"
#include "tests/harness/comparison.hpp"

#include <algorithm>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;
/// Changes the working directory until the end of the scope.
class InDirectory {
public:
    explicit InDirectory(const fs::path& directory) { fs::current_path(directory); }
    InDirectory(const InDirectory&) = delete;
    InDirectory& operator=(const InDirectory&) = delete;
    ~InDirectory() {
        std::error_code ignored;
        fs::current_path(before_, ignored);
    }

private:
    fs::path before_ = fs::current_path();
};

std::uintmax_t bytes_under(const std::string& directory) {
    std::uintmax_t bytes = 0;
    for (const auto& entry : fs::recursive_directory_iterator(directory))
        if (entry.is_regular_file()) bytes += entry.file_size();
    return bytes;
}

} // namespace

TEST_CASE("A flush after every field keeps every field, in at most twice the space", "[life]") {
    const bool positions_first = GENERATE(true, false);
    check_same_as_native([&](Run& run) {
        std::vector<std::string> names = {"x", "y", "z", "px", "py", "pz", "q", "m"};
        if (!positions_first) std::reverse(names.begin(), names.end());
        for (const std::string file_name : {"once.h5", "often.h5"}) {
            const Handle file = run.create(file_name);
            const Handle step = create_group(file, "Step#0");
            for (const std::string& name : names) {
                write_column(step, name, noise(n, name[0] + name.back()));
                if (file_name == "once.h5") continue;
                flush(file);
                run.note(name, read_all(step, name));
            }
        }
        barrier();
        if (run.through_connector())
            CHECK(bytes_under(run.path("often.h5.bat")) <= 2 * bytes_under(run.path("once.h5.bat")));
    });
}

TEST_CASE("Creating the next step, a flush and a close each commit", "[life]") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const auto committed_steps = [&] {
        std::size_t count = 0;
        on_first_rank([&] { count = subfiles_of(path, ".h5").size(); });
        return count;
    };
    std::vector<std::size_t> counts;
    Handle file = create_file(path, bat_access());
    write_positions(file, "Step#0");
    counts.push_back(committed_steps());
    write_positions(file, "Step#1");
    counts.push_back(committed_steps());
    flush(file);
    counts.push_back(committed_steps());
    write_positions(file, "Step#2");
    file.close();
    counts.push_back(committed_steps());
    if (rank() == 0) CHECK(counts == std::vector<std::size_t>{0, 1, 2, 3});
}

TEST_CASE("An old step may be overwritten and extended on another number of ranks", "[life]") {
    check_same_as_native([](Run& run) {
        const auto alone = [&](const std::function<void(hid_t)>& change) {
            on_first_rank(
                [&] { change(open_file(run.path(), run.access(Opener::this_process), H5F_ACC_RDWR)); });
        };
        write_step(run.create(), "Step#0", make_particles(n));
        alone([&](hid_t file) {
            write_rows(open_dataset(file, "Step#0/px"), {100, 1000}, noise(n, 11));
            write_alone(file, "Step#0/added_alone", noise(n, 12));
            write_step_alone(file, "Step#1", make_particles(n + 7, 2));
        });
        {
            const Handle file = run.open(H5F_ACC_RDWR);
            run.note("after one rank's changes", read_all(file, "Step#0/px"));
            barrier();
            write_rows(open_dataset(file, "Step#1/x"), my_rows(n + 7), noise(n + 7, 13));
            write_column(file, "Step#1/added_together", noise(n + 7, 14));
            write_rows(open_dataset(file, "Step#0/y"), {my_rows(n).first, 3}, noise(n, 15));
            write_step(file, "Step#2", make_particles(n / 2, 3));
        }
        alone([&](hid_t file) { write_rows(open_dataset(file, "Step#1/z"), {n, 1}, noise(n + 7, 16)); });
    });
}

TEST_CASE("Rewriting a step again and again leaves no old generations behind", "[life]") {
    check_same_as_native([](Run& run) {
        write_positions(run.create());
        barrier();
        const auto stored = [&] { return run.through_connector() ? bytes_under(run.path() + ".bat") : 0; };
        const std::uintmax_t at_first = stored();
        barrier();
        for (int round = 0; round < 6; ++round) {
            const Handle file = run.open(H5F_ACC_RDWR);
            write_rows(open_dataset(file, "Step#0/x"), my_rows(n), noise(n, round));
        }
        barrier();
        CHECK(stored() <= 2 * at_first);
    });
}

TEST_CASE("A rank reads back its own rows before the commit", "[life]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle x = open_dataset(write_positions(file), "x");
        const Rows mine = my_rows(n);
        run.note("first generation", read_rows(x, mine));
        flush(file);
        write_rows(x, {mine.first + 20, 30}, noise(n, 1));
        run.note("rewritten", read_rows(x, {mine.first + 25, 10}));
        run.note("rewritten among committed rows", read_rows(x, mine));
        run.note("another column", read_all(file, "Step#0/y"));
    });
}

TEST_CASE("One process reads any row at any time", "[life][alone]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle x = create_dataset(file, "Step#0/x", H5T_NATIVE_DOUBLE, {n}, filled_with(3));
        for (hsize_t round = 0; round < 4; ++round) {
            run.note("x", read_rows(x, {0, n}));
            write_rows(x, {round * 500, 700}, noise(n, round));
            if (round == 1) flush(file);
        }
    });
}

TEST_CASE("Reading rows that another rank has staged is an error that says to flush", "[life][together]") {
    const bool rewritten = GENERATE(false, true);
    CAPTURE(rewritten);
    check_same_as_native([&](Run& run) {
        const Handle file = run.create();
        const Handle x = open_dataset(write_positions(file), "x");
        if (rewritten) {
            flush(file);
            write_rows(x, my_rows(n), noise(n, 1));
        }
        barrier();
        if (run.through_connector()) CHECK_THROWS_WITH(read_rows(x, {0, n}), mentions("flush"));
        flush(file);
        run.note("after the flush", read_rows(x, {0, n}));
    });
}

TEST_CASE("Handles keep working after their file is closed, and the last close commits", "[life][alone]") {
    check_same_as_native([](Run& run) {
        Handle file = run.create();
        const Handle step = write_positions(file);
        const Handle x = open_dataset(step, "x");
        file.close();
        write_rows(x, {10, 100}, noise(n, 1));
        write_column(step, "late", noise(n, 2));
        run.note("x", read_rows(x, {0, n}));
        run.note("through a new file id", read_all(Handle(H5Iget_file_id(x)), "Step#0/late"));
    });
}

TEST_CASE("A strong close commits the handles that it closes", "[life]") {
    check_same_as_native([](Run& run) {
        const Handle access = run.access();
        ok(H5Pset_fclose_degree(access, H5F_CLOSE_STRONG));
        Handle file = create_file(run.path(), access);
        const hid_t step = write_positions(file).release();
        const hid_t x = open_dataset(step, "x").release();
        write_rows(x, {my_rows(n).first, 5}, noise(n, 1));
        file.close();
        run.note("still valid", std::vector<int>{H5Iis_valid(step), H5Iis_valid(x)});
    });
}

TEST_CASE("A close that HDF5 refuses for open handles leaves the file usable", "[life]") {
    check_same_as_native([](Run& run) {
        const Handle access = run.access();
        ok(H5Pset_fclose_degree(access, H5F_CLOSE_SEMI));
        const Handle file = create_file(run.path(), access);
        const Handle step = write_positions(file);
        REQUIRE_FALSE(run.note_outcome("close", H5Fclose(file)));
        write_column(step, "px", noise(n, 1));
    });
}

TEST_CASE("Two ids of one file see each other's writes", "[life][alone]") {
    const bool reopened = GENERATE(false, true);
    check_same_as_native([&](Run& run) {
        Handle first = run.create();
        write_positions(first);
        const Handle second = reopened ? Handle(H5Freopen(first)) : run.open(H5F_ACC_RDWR);
        run.note("through the second", read_all(second, "Step#0/x"));
        write_rows(open_dataset(second, "Step#0/y"), {0, 50}, noise(n, 1));
        run.note("through the first", read_all(first, "Step#0/y"));
        first.close();
        write_column(second, "Step#0/px", noise(n, 2));
    });
}

TEST_CASE("Several files may be written at once, with their steps interleaved", "[life]") {
    check_same_as_native([](Run& run) {
        Handle a = run.create("a.h5");
        const Handle b = run.create("b.h5");
        const Handle own =
            create_file(run.path("own" + std::to_string(rank())), run.access(Opener::this_process));
        std::uint64_t seed = 0;
        for (const char* name : {"Step#0/x", "Step#1/x", "Step#0/y", "Step#1/z", "Step#1/y", "Step#0/z"}) {
            write_column(a, name, noise(n, ++seed));
            write_column(b, name, noise(n / 3, ++seed));
            write_alone(own, name, noise(100 + rank(), ++seed));
        }
        a.close();
        write_positions(b, "Step#2");
    });
}

#ifdef H5_HAVE_PARALLEL
TEST_CASE("Sub-communicators write their own files, out of step with each other", "[life][together]") {
    check_same_as_native([](Run& run) {
        const int team = rank() % 2;
        MPI_Comm comm = MPI_COMM_NULL;
        MPI_Comm_split(MPI_COMM_WORLD, team, -rank(), &comm);
        int member = 0;
        int members = 0;
        MPI_Comm_rank(comm, &member);
        MPI_Comm_size(comm, &members);
        const Handle access = run.access();
        ok(H5Pset_fapl_mpio(access, comm, MPI_INFO_NULL));
        const Handle file = create_file(run.path("team" + std::to_string(team) + ".h5"), access);
        MPI_Comm_free(&comm); // HDF5 has its own duplicate, so an application may do this

        const hsize_t share = n / members;
        for (int step = 0; step < 2 + team; ++step) {
            const Handle group = create_group(file, "Step#" + std::to_string(step));
            for (const auto& [name, values] : make_particles(n, step + 10 * team))
                write_rows(create_dataset(group, name, H5T_NATIVE_DOUBLE, {n}), {member * share, share},
                           values);
        }
    });
}

TEST_CASE("A commit leaves the application's pending messages alone", "[life][together]") {
    check_same_as_native([](Run& run) {
        int received = -1;
        MPI_Request request = MPI_REQUEST_NULL;
        MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &request);
        write_step(run.create(), "Step#0", make_particles(n));
        const int sent = 1000 + rank();
        MPI_Send(&sent, 1, MPI_INT, (rank() + 1) % ranks(), 0, MPI_COMM_WORLD);
        MPI_Wait(&request, MPI_STATUS_IGNORE);
        run.note("message", received);
    });
}

TEST_CASE("Collective metadata operations do not hang a commit or an independent read", "[life][together]") {
    check_same_as_native([](Run& run) {
        const Handle access = run.access();
        ok(H5Pset_all_coll_metadata_ops(access, true));
        ok(H5Pset_coll_metadata_write(access, true));
        for (const char* step : {"Step#0", "Step#1"}) {
            const Handle file = step[5] == '0' ? create_file(run.path(), access)
                                               : open_file(run.path(), access, H5F_ACC_RDWR);
            write_step(file, step, make_particles(n));
        }
        const Handle file = open_file(run.path(), access);
        const Handle x = open_dataset(file, "Step#1/x");
        if (rank() == 1) run.note("x", read_rows(x, {0, n}));
    });
}
#endif

TEST_CASE("The working directory may change while a file is open", "[life]") {
    check_same_as_native([](Run& run) {
        on_first_rank([&] { fs::create_directory(run.path("elsewhere")); });
        const InDirectory start(run.directory());
        {
            const Handle file = create_file("run.h5", run.access());
            write_positions(file, "Step#0");
            fs::current_path("elsewhere");
            write_positions(file, "Step#1");
        }
        const Handle file = open_file("../run.h5", run.access());
        fs::current_path(run.directory().parent_path());
        run.note("x", read_all(file, "Step#1/x"));
        CHECK(fs::is_empty(run.path("elsewhere")));
    });
}

TEST_CASE("Files, steps and columns may have any name", "[life][alone]") {
    const std::string name = GENERATE("no extension", "100%b %s%%.h5", "-a:b;c=d,e'\"\\*.h5", "größe 粒子.h5",
                                      ".h5", "run.bat", "${ORIGIN}.h5", "line\nbreak.h5");
    CAPTURE(name);
    check_same_as_native([&](Run& run) {
        const InDirectory inside(run.directory());
        const Handle file = create_file(name, run.access());
        write_column(write_positions(file, "Step#" + name), name, noise(n, 1));
    });
}

TEST_CASE("Names too long to extend still work", "[life][alone]") {
    check_same_as_native({.either_way = {"fff"}}, [](Run& run) {
        write_positions(run.create(std::string(255, 'f')));
        const Handle file = run.create();
        write_column(write_positions(file, "Step#" + std::string(400, '0')), std::string(400, 'c'),
                     noise(n, 1));
    });
}

TEST_CASE("A file may be reached through a symbolic link", "[life]") {
    check_same_as_native([](Run& run) {
        write_positions(run.create());
        on_first_rank([&] {
            fs::create_directory(run.path("links"));
            fs::create_symlink("../run.h5", run.path("links/latest.h5"));
        });
        const Handle file = run.open(H5F_ACC_RDWR, "links/latest.h5");
        run.note("x", read_all(file, "Step#0/x"));
        write_positions(file, "Step#1");
    });
}

TEST_CASE("A file that is truncated and recreated shows nothing of its past", "[life]") {
    check_same_as_native([](Run& run) {
        for (const hsize_t count : {n, n, n / 2}) {
            write_step(run.create(), "Step#0", make_particles(count, run.lines().size()));
            run.note("x", read_all(run.open(), "Step#0/x"));
        }
    });
}

TEST_CASE("The newest format, a user block and paged space all hold columns", "[life]") {
    check_same_as_native([](Run& run) {
        const Handle access = run.access();
        ok(H5Pset_libver_bounds(access, H5F_LIBVER_LATEST, H5F_LIBVER_LATEST));
        const Handle creation(H5Pcreate(H5P_FILE_CREATE));
        ok(H5Pset_userblock(creation, 4096));
        ok(H5Pset_file_space_strategy(creation, H5F_FSPACE_STRATEGY_PAGE, false, 1));
        ok(H5Pset_link_creation_order(creation, H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED));
        write_positions(Handle(H5Fcreate(run.path().c_str(), H5F_ACC_EXCL, creation, access)));
    });
}

} // namespace h5bat::test
