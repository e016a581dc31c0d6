/// The system refuses something during a commit, and the writer lives on.

#include "tests/harness/catch.hpp"
#include "tests/reliability/history.hpp"

#include <unistd.h>

#include <cstring>
#include <fstream>

namespace h5bat::test {
namespace {

using Choice = std::function<bool(const Call&)>;

/// The error stack of a flush in which `decide` has its way; empty if it succeeds.
std::string flush_failure(const PendingChange& pending, const std::string& folder,
                          const std::function<int(const Call&)>& decide) {
    const herr_t status = [&] {
        const Interception saboteur(folder, decide);
        return pending.flush();
    }();
    return failure_of(status);
}

/// The columns of a file that were committed. The others must say that they were not.
History committed_columns(const std::string& path, const History& expected) {
    History found;
    const Handle file = open_file(path, bat_access(small_options, Opener::this_process));
    for (const auto& step : expected) {
        for (const std::string& name : link_names(file, step.first)) {
            try {
                std::vector<double> values = read_all(file, step.first + "/" + name);
                found[step.first][name] = std::move(values);
            } catch (const std::runtime_error& error) {
                CHECK_THAT(error.what(), mentions("never committed"));
            }
        }
    }
    return found;
}

History without_attributes(History history) {
    for (auto& step : history) step.second.erase("@time");
    return history;
}

/// Collective. The disk must hold a whole state, and a second flush must bring the new one.
void check_aftermath(PendingChange& pending, const Scratch& scratch, bool may_be_old) {
    const std::string path = scratch / "run.h5";
    on_first_rank([&] {
        const History found = committed_columns(snapshot(path, scratch / "copy"), pending.after);
        CHECK((found == without_attributes(pending.after) ||
               (may_be_old && found == without_attributes(pending.before))));
    });
    REQUIRE(failure_of(pending.flush()).empty());
    pending.file.close();
    on_first_rank([&] { CHECK((read_run(path) == pending.after)); });
}

/// Collective. Fails each of the calls that `chosen` picks on rank `victim`, in a run of its own.
/// Returns how many of those runs failed to flush; the others were refused only some tidying.
int fail_each(Change change, int victim, int reason, const std::string& cause, const Choice& chosen,
              std::size_t size = step_size, bool one_file = false) {
    const std::string options = "threads=1;log=off;sync=" + std::string(reason == ENOMEM ? "off" : "on") +
                                (one_file ? "" : ";target_size=" + std::to_string(23 * size));
    int failures = 0;
    for (int doomed = 1;; ++doomed) {
        const Scratch scratch;
        PendingChange pending(scratch / "run.h5", change, options, size);
        int left = doomed;
        Call refused;
        const std::string failure = flush_failure(pending, scratch.path(), [&](const Call& call) {
            if (rank() != victim || !chosen(call) || --left != 0) return 0;
            refused = call;
            return reason;
        });
        if (!on_any_rank(left <= 0)) return failures;
        CAPTURE(change, victim, doomed, refused.name, refused.path, failure);
        REQUIRE(same_on_all_ranks(failure));
        if (refused.name == "write" || refused.name == "rename" || refused.name == "sync")
            REQUIRE(!failure.empty());
        if (!failure.empty()) CHECK_THAT(failure, mentions(cause));
        failures += failure.empty() ? 0 : 1;
        check_aftermath(pending, scratch, !failure.empty());
    }
}

bool is_in_data_folder(const Call& call) {
    return call.path.find("run.h5.bat") != std::string::npos;
}

TEST_CASE("Whichever file operation of a commit fails, every rank is told and can flush again", "[fail]") {
    const Change change = GENERATE(Change::first_step, Change::rewrite, Change::new_column);
    int failures = 0;
    for (int victim = 0; victim < ranks(); ++victim)
        failures += fail_each(change, victim, ENOSPC, std::strerror(ENOSPC), is_in_data_folder);
    CHECK(failures > 20);
}

TEST_CASE("Whichever file operation of a small step's commit fails, it can be flushed again", "[fail]") {
    CHECK(fail_each(Change::new_column, 0, ENOSPC, std::strerror(ENOSPC), is_in_data_folder, step_size,
                    true) > 10);
}

TEST_CASE("Whichever allocation of a commit fails, every rank is told and can flush again", "[allocate]") {
    const Change change = GENERATE(Change::next_step, Change::rewrite);
    const auto is_allocation = [](const Call& call) { return call.name == "allocate"; };
    for (int victim = 0; victim < ranks(); ++victim)
        CHECK(fail_each(change, victim, ENOMEM, "out of memory", is_allocation) > 3);
}

// The step is just small enough that its arrays do not come from the pool, which would hide them.
TEST_CASE("Whichever array of particles cannot be allocated, every rank is told", "[allocate_particles]") {
    const Change change = GENERATE(Change::first_step, Change::rewrite);
    const auto is_large = [](const Call& call) { return call.size >= 12000; };
    int failures = 0;
    for (int victim = 0; victim < ranks(); ++victim)
        failures += fail_each(change, victim, ENOMEM, "out of memory", is_large, 7000);
    CHECK(failures > 10);
}

TEST_CASE("A lasting failure on one rank is the same error on all, until its cause is gone", "[causes]") {
    const int reason = GENERATE(ENOSPC, EDQUOT, EACCES, EROFS, EIO, EMFILE);
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    PendingChange pending(path, Change::next_step, "target_size=4kB;threads=1;log=off");
    const auto refuse = [&](const Call& call) {
        return rank() == ranks() - 1 && is_in_data_folder(call) && call.changes_disk() ? reason : 0;
    };
    const std::string failure = flush_failure(pending, scratch.path(), refuse);
    CHECK(same_on_all_ranks(failure));
    CHECK_THAT(failure, mentions(std::strerror(reason)) && mentions("/Step#1") && mentions(path));
    if (ranks() > 1) CHECK_THAT(failure, mentions("rank " + std::to_string(ranks() - 1)));
    {
        const Interception saboteur(scratch.path(), refuse);
        CHECK(H5Fclose(pending.file) < 0);
    }
    CHECK((read_step(pending.file, "Step#0") == make_particles(step_size, 1)));
    on_first_rank([&] {
        const std::string copy = snapshot(path, scratch / "copy");
        CHECK_THROWS_WITH(read_run(copy), mentions("never committed"));
        CHECK((recovered(copy) == pending.before));
    });
    pending.file.close();
    on_first_rank([&] {
        CHECK((read_run(path) == pending.after));
        CHECK(damage_in(path) == nothing);
    });
}

// Native HDF5 does not promise to survive a failed write, so each writer is a child that then just stops.
TEST_CASE("A failed write to the main file is reported, and loses no step", "[main_file]") {
    enum Status : std::uint8_t { reported, unnoticed, untouched };
    const Change change = Change::next_step;
    const History after = PendingChange(Scratch() / "rehearsal.h5", change).after;
    int doomed = 1;
    for (int status = reported; status == reported; ++doomed) {
        CAPTURE(change, doomed);
        const Scratch scratch;
        const std::string path = scratch / "run.h5";
        status = in_child([&]() -> int {
            const PendingChange pending(path, change);
            int left = doomed;
            const std::string failure = flush_failure(pending, path, [&](const Call& call) {
                return call.path == path && call.changes_disk() && --left <= 0 ? ENOSPC : 0;
            });
            _exit(left > 0 ? untouched : failure.empty() ? unnoticed : reported);
        });
        REQUIRE((status == reported || status == untouched));
        CHECK((recovered(path) == after));
    }
    CHECK(doomed > 3);
}

/// Takes all of a file system but `spare` bytes.
void fill_disk(const std::string& filler, std::uintmax_t spare) {
    const std::string page(4096, 'x');
    for (std::ofstream out(filler); out << page << std::flush;) continue;
    std::filesystem::resize_file(filler, std::filesystem::file_size(filler) - spare);
}

// small_disk.sh runs this with its temporary folder on a file system of a few megabytes. The disk runs out
// at each page in turn: in the subfiles, in the index, and in the main file's data and metadata.
TEST_CASE("On a disk that is really full, a flush fails and succeeds once there is room", "[.small_disk]") {
    const Change change = GENERATE(Change::next_step, Change::rewrite);
    std::uintmax_t spare = 0;
    for (bool failed = true; failed; spare += 4096) {
        CAPTURE(change, spare);
        const Scratch scratch;
        REQUIRE(std::filesystem::space(scratch.path()).capacity <= 64 << 20);
        PendingChange pending(scratch / "run.h5", change);
        on_first_rank([&] { fill_disk(scratch / "filler", spare); });
        const std::string failure = failure_of(pending.flush());
        failed = !failure.empty();
        CAPTURE(failure);
        REQUIRE(same_on_all_ranks(failure));
        if (failed) CHECK_THAT(failure, mentions(std::strerror(ENOSPC)));
        on_first_rank([&] {
            std::filesystem::remove(scratch / "filler");
            const History found = recovered(snapshot(scratch / "run.h5", scratch / "copy"));
            CHECK((found == pending.after || (failed && found == pending.before)));
        });
        pending.file.close();
        on_first_rank([&] {
            CHECK((read_run(scratch / "run.h5") == pending.after));
            CHECK(damage_in(scratch / "run.h5") == nothing);
        });
    }
    CHECK(spare > 40960);
}

TEST_CASE("On a full disk, a flush of new groups alone fails and can be tried again", "[.small_disk]") {
    const Scratch scratch;
    PendingChange pending(scratch / "run.h5", Change::next_step);
    ok(pending.flush());
    on_first_rank([&] { fill_disk(scratch / "filler", 0); });
    for (int number = 0; number < 100; ++number) create_group(pending.file, "note" + std::to_string(number));
    CHECK_THAT(failure_of(pending.flush()), mentions(std::strerror(ENOSPC)));
    CHECK(H5Fclose(pending.file) < 0);
    on_first_rank([&] { std::filesystem::remove(scratch / "filler"); });
    pending.file.close();
    on_first_rank([&] {
        CHECK((read_run(scratch / "run.h5") == pending.after));
        CHECK(link_names(open_file(scratch / "run.h5", bat_access("", Opener::this_process))).size() == 103);
    });
}

} // namespace
} // namespace h5bat::test
