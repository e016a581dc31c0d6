/// File systems that are not ext4. A process learns a device's kind only once, so each topic needs its own.

#include "tests/harness/catch.hpp"
#include "tests/reliability/history.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstring>
#include <fstream>
#include <set>

namespace h5bat::test {
namespace {

constexpr int nfs_magic = 0x6969;
constexpr int lustre_magic = 0x0bd00bd0;

bool is_of_steps(const Call& call) {
    return call.path.find(".h5.bat") != std::string::npos;
}

/// Collective. Writes a step, adds to it, rewrites it, and reads all of it on every rank after each change.
void live_through(const std::string& path, const std::string& options, std::size_t size) {
    Particles particles = make_particles(size);
    Handle file = create_file(path, bat_access("threads=1;" + options));
    const auto check_all = [&] {
        ok(H5Fflush(file, H5F_SCOPE_LOCAL));
        REQUIRE((read_step(file, "Step#0") == particles));
        const auto matches = std::ranges::count_if(particles.at("x"), [](double x) { return x < 0.5; });
        REQUIRE(std::ssize(read_all(file, "/_bat/Step#0/select/where=x < 0.5/id")) == matches);
        barrier();
    };
    write_step(file, "Step#0", particles);
    check_all();
    write_column(file, "Step#0/late", particles["late"] = noise(size, 7));
    check_all();
    write_rows(open_dataset(file, "Step#0/x"), my_rows(size), particles["x"] = noise(size, 8));
    check_all();
    file.close();
    REQUIRE((read_step(open_file(path, bat_access("threads=1;verify=on")), "Step#0") == particles));
    REQUIRE(is_rerouted(path, "Step#0/x"));
}

/// An NFS client that does not see a name which another host made until a while after it first asked, and
/// then only once it has opened the folder.
class LateClient {
public:
    int decide(const Call& call) {
        if (call.name == "kind") return nfs_magic;
        if (call.name == "map") maps += is_of_steps(call) ? 1 : 0;
        if (call.name != "open" && call.name != "stat" && call.name != "mkdir" && call.name != "rename")
            return 0;
        const bool makes = call.creates || call.name == "mkdir" || call.name == "rename";
        std::filesystem::path way;
        for (const auto& part : std::filesystem::path(call.path)) {
            way /= part;
            if (way.string().find(".h5.bat") == std::string::npos || seen_.contains(way)) continue;
            if (makes && way == call.path) {
                seen_.insert(way);
                break;
            }
            absent_.try_emplace(way, Clock::now());
            ++refusals;
            return ENOENT;
        }
        for (const auto& [name, since] : absent_) {
            if (call.name == "open" && name.parent_path() == call.path &&
                Clock::now() - since > std::chrono::milliseconds(3))
                seen_.insert(name);
        }
        return 0;
    }

    int refusals = 0;
    int maps = 0;

private:
    using Clock = std::chrono::steady_clock;

    std::set<std::filesystem::path> seen_;
    std::map<std::filesystem::path, Clock::time_point> absent_;
};

TEST_CASE("Ranks whose hosts see new files and folders late commit and read, and map nothing", "[nfs]") {
    const std::string options = GENERATE("target_size=40kB", "", "target_size=40kB;aggregation=particles");
    const Scratch scratch;
    LateClient client;
    const auto decide = [&](const Call& call) {
        return rank() != 0 || call.name == "kind" || call.name == "map" ? client.decide(call) : 0;
    };
    const Interception nfs(scratch.path(), decide, true);
    live_through(scratch / "run.h5", options, 6000);
    CHECK(client.maps == 0);
    if (ranks() > 1) CHECK(on_any_rank(client.refusals > 0));
}

TEST_CASE("A stale handle or name is looked up again", "[nfs]") {
    const Scratch scratch;
    std::set<std::string> refused;
    const auto decide = [&](const Call& call) {
        if (call.name == "kind") return nfs_magic;
        const bool can_be_stale =
            call.name == "open" || call.name == "stat" || call.name == "read" || call.name == "mkdir";
        return can_be_stale && is_of_steps(call) && refused.insert(call.name + call.path).second ? ESTALE : 0;
    };
    const Interception nfs(scratch.path(), decide, true);
    live_through(scratch / "run.h5", "target_size=40kB", 6000);
    CHECK(refused.size() > 10);
}

TEST_CASE("A reader whose host still has a step's earlier index finds the new one", "[nfs]") {
    if (ranks() > 1) return;
    const Change change = GENERATE(Change::rewrite, Change::new_column);
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    PendingChange pending(path, change);
    const std::filesystem::path index = subfiles_of(path, ".h5").at(0);
    std::filesystem::copy_file(index, scratch / "earlier");
    pending.file.close();
    std::filesystem::rename(index, scratch / "later");
    std::filesystem::rename(scratch / "earlier", index);
    const auto decide = [&](const Call& call) {
        if (call.name == "open" && call.path == index.parent_path() &&
            std::filesystem::exists(scratch / "later"))
            std::filesystem::rename(scratch / "later", index);
        return call.name == "kind" ? nfs_magic : 0;
    };
    const Interception nfs(scratch.path(), decide, true);
    CHECK((read_run(path) == pending.after));
}

TEST_CASE("Without flock, fallocate, O_TMPFILE or mmap, steps are spilled, committed and read",
          "[sparse_disk]") {
    const std::string options = GENERATE("target_size=1MiB", "max_memory=1MiB");
    const Scratch scratch;
    std::set<std::string> refused;
    const auto decide = [&](const Call& call) {
        const int reason = call.name == "lock"                                 ? ENOSYS
                           : call.name == "reserve" || call.name == "nameless" ? EOPNOTSUPP
                           : call.name == "map"                                ? ENODEV
                                                                               : 0;
        if (reason != 0) refused.insert(call.name);
        return reason;
    };
    const Interception sparse(scratch.path(), decide, true);
    live_through(scratch / "run.h5", options, 90'000);
    on_first_rank([&] {
        CHECK(damage_in(scratch / "run.h5") == nothing);
        CHECK(refused == std::set<std::string>{"lock", "map", "reserve"});
    });
}

TEST_CASE("Without fallocate, a spill still finds a full disk before it stores anything", "[sparse_disk]") {
    if (ranks() > 1) return;
    const Scratch scratch;
    const Handle file = create_file(scratch / "run.h5", bat_access("max_memory=1MiB;threads=1"));
    const Handle dataset = create_dataset(file, "Step#0/x", H5T_NATIVE_DOUBLE, {200'000});
    const std::vector<double> values = noise(200'000, 1);
    for (const int reason : {ENOSPC, 0}) {
        const Interception disk(scratch.path(), [&](const Call& call) {
            return call.name == "reserve" ? EOPNOTSUPP : call.name == "write" ? reason : 0;
        });
        if (reason != 0)
            CHECK_THROWS_WITH(write_rows(dataset, {0, 200'000}, values), mentions(std::strerror(reason)));
        if (reason == 0) write_rows(dataset, {0, 200'000}, values);
    }
    CHECK((read_rows(dataset, {0, 200'000}) == values));
}

TEST_CASE("A long read from a shared file system finds any flipped bit, unless it is told not to look",
          "[nfs]") {
    if (ranks() > 1) return;
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const Interception nfs(
        scratch.path(), [](const Call& call) { return call.name == "kind" ? nfs_magic : 0; }, true);
    const Particles particles = make_particles(600'000);
    write_step(create_file(path, bat_access()), "Step#0", particles);
    const std::string subfile = subfiles_of(path).at(0);
    std::string bytes(std::filesystem::file_size(subfile), '\0');
    std::fstream stream(subfile, std::ios::in | std::ios::out | std::ios::binary);
    stream.read(bytes.data(), std::ssize(bytes));
    const auto read_with = [&](const std::string& options) {
        return read_all(open_file(path, bat_access(options)), "Step#0/px");
    };
    for (std::size_t row = 0; row < 600'000; row += 25'000) {
        const std::size_t at =
            bytes.find(std::string_view(reinterpret_cast<const char*>(&particles.at("px")[row]), 8));
        stream.seekp(static_cast<std::streamoff>(at)).put(static_cast<char>(bytes[at] ^ 1)).flush();
        CHECK_THROWS_WITH(read_with(row % 50'000 == 0 ? "threads=1" : ""),
                          mentions("checksum") && mentions(subfile));
        CHECK_THROWS_WITH(read_with("row_order=stored"), mentions("checksum"));
        if (row == 0) CHECK(read_with("verify=off")[row] != particles.at("px")[row]);
        stream.seekp(static_cast<std::streamoff>(at)).put(bytes[at]).flush();
    }
    CHECK((read_with("") == particles.at("px")));
}

#ifdef H5_HAVE_PARALLEL
TEST_CASE("On Lustre the striping hints reach the folder that subfiles are created in", "[lustre]") {
    const Scratch scratch;
    std::string folder;
    std::array<std::uint32_t, 8> layout{};
    const auto decide = [&](const Call& call) {
        if (call.name == "stripe") {
            folder = call.path;
            std::memcpy(layout.data(), call.argument, sizeof layout);
        }
        return call.name == "kind" ? lustre_magic : 0;
    };
    const Interception lustre(scratch.path(), decide, true);
    MPI_Info hints = MPI_INFO_NULL;
    MPI_Info_create(&hints);
    MPI_Info_set(hints, "striping_factor", "12");
    MPI_Info_set(hints, "striping_unit", "4194304");
    const Handle access = bat_access(small_options);
    ok(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, hints));
    MPI_Info_free(&hints);
    write_step(create_file(scratch / "run.h5", access), "Step#0", make_particles(step_size));
    on_first_rank([&] {
        CHECK(subfiles_of(scratch / "run.h5").at(0).parent_path().parent_path() == folder);
        CHECK(layout == std::array<std::uint32_t, 8>{0x0bd10bd0, 1, 0, 0, 0, 0, 4194304, 0xffff000c});
    });
}
#endif

} // namespace
} // namespace h5bat::test
