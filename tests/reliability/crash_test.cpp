/// The writer dies at each file operation of a commit.

#include "tests/harness/catch.hpp"
#include "tests/reliability/history.hpp"

#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <set>

namespace h5bat::test {
namespace {

const std::vector all_changes{Change::new_column, Change::rewrite, Change::first_step};

/// Returns only if the flush makes fewer than `fatal` of the calls that `counts`.
void flush_or_die(const PendingChange& pending, const std::string& folder, int fatal,
                  const std::function<bool(const Call&)>& counts) {
    const Interception killer(folder, [&](const Call& call) {
        if (counts(call) && --fatal == 0) std::raise(SIGKILL);
        return 0;
    });
    ok(pending.flush());
}

/// The two states between which a change goes, and how often each has been found.
struct Outcomes {
    explicit Outcomes(const PendingChange& pending) : before(pending.before), after(pending.after) {}

    void add(const History& found) {
        std::vector<std::string> names;
        for (const auto& step : found) {
            for (const auto& column : step.second) names.push_back(step.first + "/" + column.first);
        }
        CAPTURE(names);
        REQUIRE((found == before || found == after));
        ++(found == before ? old_states : new_states);
    }

    History before;
    History after;
    int old_states = 0;
    int new_states = 0;
};

/// Before any recovery a read may fail, but what it does return is one commit's.
void check_unrecovered(const std::string& path, const Outcomes& outcomes) {
    History found;
    try {
        found = read_run(path);
    } catch (const std::runtime_error&) {
        return;
    }
    for (const auto& step : found) {
        const auto is_from = [&](const History& state) {
            return state.contains(step.first) &&
                   std::all_of(step.second.begin(), step.second.end(), [&](const auto& column) {
                       return column.first == "@time" ||
                              (state.at(step.first).contains(column.first) &&
                               state.at(step.first).at(column.first) == column.second);
                   });
        };
        CHECK((is_from(outcomes.before) || is_from(outcomes.after)));
    }
}

void check_restart(const std::string& path, History expected) {
    const std::string next = expected.contains("Step#1") ? "Step#2" : "Step#1";
    add_step(open_file(path, bat_access(small_options), H5F_ACC_RDWR), next, 7);
    expected[next] = step_contents(7);
    CHECK((read_run(path) == expected));
}

TEST_CASE("A writer killed at any operation of a commit leaves the old state or the new", "[kill]") {
    const Change change = GENERATE(from_range(all_changes));
    const std::string options = GENERATE(small_options, one_file_options);
    Outcomes outcomes{PendingChange(Scratch() / "rehearsal.h5", change, options)};
    for (int fatal = 1, status = -SIGKILL; status == -SIGKILL; ++fatal) {
        CAPTURE(change, options, fatal);
        const Scratch scratch;
        const std::string path = scratch / "run.h5";
        status = in_child([&]() -> int {
            const PendingChange pending(path, change, options);
            flush_or_die(pending, scratch.path(), fatal, &Call::changes_disk);
            _exit(0); // with the file still open
        });
        REQUIRE((status == -SIGKILL || status == 0));
        if (status == 0) CHECK((read_run(path) == outcomes.after)); // a flush that returned needs no recovery
        check_unrecovered(path, outcomes);
        const History found = recovered(path);
        if (outcomes.new_states != 0) CHECK((found == outcomes.after)); // a commit is never taken back
        outcomes.add(found);
        check_restart(path, found);
    }
    CHECK(outcomes.old_states > 10);
    CHECK(outcomes.new_states > 1);
}

// Starting a job for each operation would take minutes, and what a kill leaves is what is on disk just then.
TEST_CASE("At every operation of any rank, the disk holds the old state or the new", "[snapshots]") {
    const Change change = GENERATE(from_range(all_changes));
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const PendingChange pending(path, change);
    std::vector<std::string> copies;
    const auto take_copy = [&](const Call& call) {
        const std::string folder = scratch / (std::to_string(rank()) + "-" + std::to_string(copies.size()));
        if (call.changes_disk()) copies.push_back(snapshot(path, folder));
        return 0;
    };
    {
        const Interception camera(scratch.path(), take_copy);
        ok(pending.flush());
    }
    Outcomes outcomes(pending);
    for (const std::string& copy : copies) {
        CAPTURE(change, copy);
        check_unrecovered(copy, outcomes);
        outcomes.add(recovered(copy));
    }
    CHECK(on_any_rank(outcomes.old_states > 10));
    CHECK(on_any_rank(outcomes.new_states > 1));
}

// The two halves of killed_job.sh.
TEST_CASE("Be killed in a rewrite", "[.victim]") {
    const std::string folder = std::getenv("H5BAT_TEST_FOLDER");
    const std::string doomed = std::getenv("H5BAT_TEST_CALL");
    const PendingChange pending(folder + "/run.h5", Change::rewrite);
    flush_or_die(pending, folder + "/run.h5.bat", 1, [&](const Call& call) {
        return call.name == doomed && (doomed != "remove" || call.path.ends_with(".bat"));
    });
    FAIL("no rank was killed");
}

TEST_CASE("Find the rewrite whole or absent, and append", "[.survivor]") {
    const std::string path = std::getenv("H5BAT_TEST_FOLDER") + std::string("/run.h5");
    const bool committed = std::getenv("H5BAT_TEST_CALL") == std::string("remove");
    const History expected{{"Step#0", step_contents(committed ? 2 : 1)}};
    CHECK((recovered(path) == expected));
    check_restart(path, expected);
}

/// The calls of a rewrite's flush, in order.
class Trace {
public:
    Trace(const Scratch& scratch, const std::string& options) {
        const PendingChange pending(scratch / "run.h5", Change::rewrite, options);
        const Interception recorder(scratch.path(), [&](const Call& call) {
            calls.push_back(call);
            return 0;
        });
        ok(pending.flush());
    }

    /// Whether `path` is synced between two places in the trace.
    bool syncs(const std::string& path, std::size_t after, std::size_t before) const {
        for (std::size_t at = after; at < before; ++at) {
            if (calls[at].name == "sync" && calls[at].path == path) return true;
        }
        return false;
    }

    std::size_t first(const std::string& name) const {
        return std::find_if(calls.begin(), calls.end(), [&](const Call& call) { return call.name == name; }) -
               calls.begin();
    }

    std::vector<Call> calls;
};

TEST_CASE("A rewrite relies on nothing before it is durable", "[sync]") {
    const Scratch scratch;
    const bool syncs_all = GENERATE(false, true);
    const Trace trace(scratch, small_options + std::string(syncs_all ? ";sync=on" : ""));
    const std::size_t end = trace.calls.size();
    const std::size_t commit = trace.first("rename");
    REQUIRE(commit < end);
    const std::filesystem::path folder = std::filesystem::path(trace.calls[commit].path).parent_path();
    int writes = 0;
    int removals = 0;
    for (std::size_t at = 0; at < end; ++at) {
        const Call& call = trace.calls[at];
        const bool is_part = call.path.starts_with(folder.string());
        CAPTURE(at, call.name, call.path);
        if (call.name == "write" && (is_part || syncs_all))
            CHECK(trace.syncs(call.path, at, is_part ? commit : end));
        if (call.name == "write" && is_part) CHECK(trace.syncs(folder, at, commit));
        if (call.name == "remove" && call.path.ends_with(".bat")) CHECK(trace.syncs(folder, commit, at));
        writes += call.name == "write" ? 1 : 0;
        removals += call.name == "remove" && call.path.ends_with(".bat") ? 1 : 0;
    }
    CHECK(writes > 10);
    CHECK(removals == 2);
    for (auto above = folder; syncs_all && above != scratch.path().parent_path(); above = above.parent_path())
        CHECK(trace.syncs(above, commit, end));
}

TEST_CASE("With sync=on, a small step's one file is durable before it has its name", "[sync]") {
    const Scratch scratch;
    const Trace trace(scratch, one_file_options + std::string(";sync=on"));
    const std::size_t commit = trace.first("rename");
    REQUIRE(commit < trace.calls.size());
    const std::filesystem::path folder = std::filesystem::path(trace.calls[commit].path).parent_path();
    int writes = 0;
    for (std::size_t at = 0; at < commit; ++at) {
        const Call& call = trace.calls[at];
        if (call.name != "write" || !call.path.starts_with(folder.string())) continue;
        CHECK(trace.syncs(call.path, at, commit));
        ++writes;
    }
    CHECK(writes > 5);
    for (auto above = folder; above != scratch.path().parent_path(); above = above.parent_path())
        CHECK(trace.syncs(above, commit, trace.calls.size()));
}

TEST_CASE("With sync=off, a commit does not wait for the disk", "[sync]") {
    const Trace trace(Scratch(), small_options + std::string(";sync=off"));
    CHECK(trace.first("rename") < trace.calls.size());
    CHECK(trace.first("sync") == trace.calls.size());
}

TEST_CASE("A flush syncs every step if native HDF5 syncs its file, and otherwise none", "[flush_sync]") {
    const Scratch scratch;
    const std::string options = GENERATE(small_options, one_file_options);
    std::set<std::string> unsynced;
    std::size_t syncs = 0;
    const Interception recorder(scratch.path(), [&](const Call& call) {
        const std::filesystem::path path = call.path;
        syncs += call.name == "sync" ? 1 : 0;
        if (call.path.find(".bat") == std::string::npos || path.extension() == ".staged") return 0;
        if (call.name == "write" && path.extension() != ".new") unsynced.insert(path);
        if (call.name == "rename")
            unsynced.insert({path, path.parent_path(), path.parent_path().parent_path()});
        if (call.name == "sync") unsynced.erase(path);
        return 0;
    });
    // A close, and the start of the next step, each commit one step before the flush commits the third.
    const auto write_and_flush = [&](const std::string& path, hid_t access) {
        add_step(create_file(path, access), "Step#0", 1);
        const Handle file = open_file(path, access, H5F_ACC_RDWR);
        add_step(file, "Step#1", 2);
        add_step(file, "Step#2", 3);
        syncs = 0;
        ok(H5Fflush(file, H5F_SCOPE_GLOBAL));
        return on_any_rank(syncs != 0);
    };
    const bool native_syncs = write_and_flush(scratch / "native.h5", native_access());
    CHECK(write_and_flush(scratch / "run.h5", bat_access(options)) == native_syncs);
    CHECK(on_any_rank(!unsynced.empty()) == !native_syncs);
    CHECK(subfiles_of(scratch / "run.h5").size() >= 3);
}

} // namespace
} // namespace h5bat::test
