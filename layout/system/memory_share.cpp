#include "layout/system/memory_share.hpp"

#include "layout/base/path.hpp"

#include <unistd.h>

#include <algorithm>
#include <fstream>

namespace h5bat {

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
