#include "layout/system/workers.hpp"

#include "layout/base/path.hpp"

#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <fstream>
#include <map>
#include <sched.h>
#include <unistd.h>

namespace h5bat {
namespace {

/// Arenas are slow to start, so there is one for each size, kept for the life of the process.
tbb::task_arena& arena_of(unsigned threads) {
    static auto* mutex = new std::mutex;
    static auto* arenas = new std::map<unsigned, tbb::task_arena>;
    const std::lock_guard lock(*mutex);
    const int size =
        std::min(static_cast<int>(threads), tbb::info::default_concurrency()); // or oneTBB complains
    return arenas->try_emplace(threads, size).first->second;
}

/// oneTBB's threads are not copied by fork(), but the locks that they held are.
bool can_use_threads() {
    static const pid_t first_user = getpid();
    return first_user == getpid();
}

} // namespace

void Workers::for_each(size_t count, FunctionRef<void(size_t)> task) const {
    if (threads_ == 1 || count <= 1 || !can_use_threads()) {
        for (size_t index = 0; index < count; ++index) task(index);
        return;
    }
    arena_of(threads_).execute([&] {
        tbb::parallel_for(size_t{0}, count, [&](size_t index) {
            const StandardArithmetic arithmetic;
            task(index);
        });
    });
}

void Workers::for_each_range(size_t total, size_t grain, FunctionRef<void(size_t, size_t)> task) const {
    for_each(ceil_div(total, grain),
             [&](size_t piece) { task(piece * grain, std::min(grain, total - piece * grain)); });
}

unsigned share_of_cores(unsigned ranks_on_node) {
    static const auto on_node = static_cast<unsigned>(std::max(1L, sysconf(_SC_NPROCESSORS_ONLN)));
    cpu_set_t mask;
    const bool known = sched_getaffinity(0, sizeof mask, &mask) == 0;
    const unsigned allowed = known ? static_cast<unsigned>(CPU_COUNT(&mask)) : on_node;
    return std::max(1U, std::min(allowed, on_node / std::max(1U, ranks_on_node)));
}

unsigned ranks_by_launcher() {
    for (const char* variable :
         {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "PALS_LOCAL_SIZE", "SLURM_STEP_TASKS_PER_NODE"}) {
        const char* value = std::getenv(variable);
        if (value != nullptr)
            return static_cast<unsigned>(std::clamp(std::strtol(value, nullptr, 10), 1L, 1L << 20));
    }
    return 1;
}

ReaderShare ReaderShare::among(unsigned ranks_on_node, unsigned threads, u64 memory) {
    constexpr unsigned most_threads = 8; // which use up the memory's bandwidth
    return {Workers(threads != 0 ? threads : std::min(most_threads, share_of_cores(ranks_on_node))),
            std::min(256 * mib, memory != 0 ? memory : node_memory() / ranks_on_node / 16)};
}

ReaderShare ReaderShare::usual() {
    static const ReaderShare share = among(ranks_by_launcher(), 0, 0);
    return share;
}

u64 control_group_limit(const std::string& membership, const std::string& mounts) {
    u64 lowest = UINT64_MAX;
    std::ifstream groups(membership);
    for (std::string line; std::getline(groups, line);) { // number:controllers:path
        const size_t first = line.find(':');
        const size_t second = line.find(':', first + 1);
        if (second == std::string::npos) continue;
        const bool is_unified = second == first + 1;
        const std::string controllers = line.substr(first + 1, second - first - 1);
        if (!is_unified && ("," + controllers + ",").find(",memory,") == std::string::npos) continue;
        const std::string top = is_unified ? mounts : (mounts + "/").append(controllers);
        for (std::string path = line.substr(second + 1) + "/"; path.find('/') != std::string::npos;) {
            path = above(path);
            for (const char* name : {"/memory.max", "/memory.high", "/memory.limit_in_bytes"}) {
                u64 limit = 0;
                if (std::ifstream((top + path).append(name)) >> limit) lowest = std::min(lowest, limit);
            }
        }
    }
    return lowest;
}

u64 node_memory() {
    static const u64 bytes =
        std::min(static_cast<u64>(sysconf(_SC_PHYS_PAGES)) * static_cast<u64>(sysconf(_SC_PAGESIZE)),
                 control_group_limit("/proc/self/cgroup", "/sys/fs/cgroup"));
    return bytes;
}

} // namespace h5bat
