#include "aggregation/comm/clocks.hpp"

#include "layout/system/file.hpp"

#include <chrono>
#include <fstream>

namespace h5bat {
namespace {

constexpr int round_trips = 8;

/// What a clock's offset can be.
struct Bounds {
    i64 low = INT64_MIN;
    i64 high = INT64_MAX;

    Bounds within(Bounds other) const { return {std::max(low, other.low), std::min(high, other.high)}; }
};

/// The same for processes that have one steady clock: those of one boot and one time namespace.
std::string name_of_clock() {
    std::string name;
    std::ifstream("/proc/sys/kernel/random/boot_id") >> name;
    return name + std::to_string(identify("/proc/self/ns/time").value_or(FileIdentity{}).inode);
}

/// On the root. The other rank reads its clock between the root's two readings.
Bounds measure_offset(const Transfers& line, int rank) {
    Bounds bounds;
    for (int trip = 0; trip < round_trips; ++trip) {
        const i64 before = steady_time();
        line.send_now(rank, 0);
        const i64 theirs = line.receive_now(rank);
        bounds = bounds.within({before - theirs, steady_time() - theirs});
    }
    return bounds;
}

} // namespace

i64 steady_time() {
    static i64 last = 0;
    const auto now = std::chrono::steady_clock::now().time_since_epoch();
    return last = std::max<i64>(last + 1, std::chrono::duration_cast<std::chrono::nanoseconds>(now).count());
}

std::vector<i64> compare_clocks(const Communicator& comm) {
    const std::vector<std::string> names = comm.gather(name_of_clock());
    std::vector<Bounds> bounds(names.size(), {0, 0});
    comm.expect_all_well();
    const Transfers line(comm);
    for (int trip = 0; trip < round_trips && !comm.is_root(); ++trip) {
        line.receive_now(0);
        line.send_now(0, steady_time());
    }
    for (size_t rank = 1; rank < bounds.size(); ++rank)
        bounds[rank] = measure_offset(line, static_cast<int>(rank));

    // A name is believed only if the measurements agree with it.
    std::map<std::string, Bounds> shared;
    for (size_t rank = 0; rank < bounds.size(); ++rank)
        shared[names[rank]] = shared[names[rank]].within(bounds[rank]);
    std::vector<i64> offsets;
    for (size_t rank = 0; rank < bounds.size(); ++rank) {
        const Bounds common = shared[names[rank]];
        const auto [low, high] = common.low <= common.high ? common : bounds[rank];
        offsets.push_back(low + (high - low) / 2);
    }
    comm.broadcast(offsets);
    return offsets;
}

} // namespace h5bat
