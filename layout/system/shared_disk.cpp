#include "layout/system/shared_disk.hpp"

#include "layout/base/error.hpp"
#include "layout/base/path.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <thread>

namespace h5bat {
namespace {

FileSystem kind_with(u32 magic) {
    // ext4, XFS, Btrfs, tmpfs, overlayfs, F2FS, ZFS, ramfs, SquashFS and bcachefs.
    constexpr std::array<u32, 10> local{0xef53,     0x58465342, 0x9123683e, 0x01021994, 0x794c7630,
                                        0xf2f52010, 0x2fc12fc1, 0x858458f6, 0x73717368, 0xca451a4e};
    if (std::ranges::count(local, magic) != 0) return FileSystem::local;
    return magic == 0x6969 ? FileSystem::nfs : magic == 0x0bd00bd0 ? FileSystem::lustre : FileSystem::other;
}

/// The first version of Lustre's layout record, which every release accepts.
struct LustreLayout {
    u32 magic = 0x0bd10bd0;
    u32 pattern = 1; ///< Plain stripes.
    std::array<u64, 2> object{};
    u32 stripe_size = 0;
    u16 stripe_count = 0;
    u16 first_server = 0xffff; ///< Any.
};

} // namespace

FileSystem file_system_of(const File& file) {
    // Each has a device's number and one, above its kind.
    static std::array<std::atomic<u64>, 16> known;
    struct stat status{};
    if (fstat(file.descriptor(), &status) != 0) return FileSystem::other;
    const u64 device = (status.st_dev + 1) << 8;
    std::atomic<u64>& entry = known[status.st_dev % known.size()];
    if (const u64 found = entry; (found & ~u64{0xff}) == device) return static_cast<FileSystem>(found & 0xff);
    struct statfs system{};
    if (fstatfs(file.descriptor(), &system) != 0) return FileSystem::other;
    const FileSystem kind = kind_with(static_cast<u32>(system.f_type));
    entry = device | static_cast<u64>(kind);
    return kind;
}

/// Opening a folder makes the client ask the server about it.
void forget_cached_names(const std::string& path) {
    for (size_t slash = path.find('/', 1); slash != std::string::npos; slash = path.find('/', slash + 1)) {
        const int folder = open(path.substr(0, slash).c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (folder >= 0) close(folder);
    }
}

Deadline deadline_for_names(const std::string& folder) {
    using namespace std::chrono_literals;
    for (std::string path = folder; path.find('/') != std::string::npos; path = above(path)) {
        try {
            const bool is_local = file_system_of(File(path, File::Mode::read)) == FileSystem::local;
            return Deadline::clock::now() + (is_local ? 2s : 70s); // NFS's own limit is 60 by default
        } catch (const Error&) { // NOLINT(bugprone-empty-catch): the folder above will tell
        }
    }
    return Deadline::clock::now();
}

bool look_until(Deadline deadline, const std::string& path, FunctionRef<bool()> attempt) {
    using namespace std::chrono_literals;
    for (auto pause = 0ms; !attempt(); pause = std::clamp(2 * pause, 1ms, 500ms)) {
        if (pause != 0ms && Deadline::clock::now() > deadline) return false;
        std::this_thread::sleep_for(pause);
        forget_cached_names(path);
    }
    return true;
}

void set_striping(const std::string& folder, Striping striping) {
    constexpr u64 size_unit = 64 * kib;
    constexpr u64 most_stripes = 2000;
    if (striping.count == 0 && striping.size == 0) return;
    const File opened(folder, File::Mode::read);
    if (file_system_of(opened) != FileSystem::lustre) return;
    LustreLayout layout;
    layout.stripe_size = static_cast<u32>(round_up(std::min(striping.size, 2 * gib), size_unit));
    layout.stripe_count = striping.count == UINT64_MAX // all servers
                              ? UINT16_MAX
                              : static_cast<u16>(std::min(striping.count, most_stripes));
    ioctl(opened.descriptor(), _IOW('f', 154, long), &layout); // a hint, so it may be refused
}

} // namespace h5bat
