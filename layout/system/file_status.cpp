#include "layout/system/file_status.hpp"

#include "layout/base/path.hpp"

#include <fmt/format.h>

#include <array>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

namespace h5bat {

std::optional<FileStatus> status_of(const std::string& path) {
    struct stat found{};
    if (lstat(path.c_str(), &found) != 0) return std::nullopt;
    const auto nanoseconds = [](const timespec& time) {
        return static_cast<i64>(static_cast<u64>(time.tv_sec) * 1'000'000'000 +
                                static_cast<u64>(time.tv_nsec));
    };
    return FileStatus{S_ISREG(found.st_mode),
                      S_ISDIR(found.st_mode),
                      found.st_ino,
                      found.st_nlink,
                      static_cast<u64>(found.st_size),
                      nanoseconds(found.st_atim),
                      nanoseconds(found.st_ctim)};
}

std::string lifelong_name(const std::string& path) {
    struct statx found{};
    if (statx(AT_FDCWD, path.c_str(), AT_SYMLINK_NOFOLLOW, STATX_INO | STATX_BTIME, &found) != 0 ||
        (found.stx_mask & STATX_BTIME) == 0)
        return {};
    return fmt::format("{}@{}.{}", found.stx_ino, found.stx_btime.tv_sec, found.stx_btime.tv_nsec);
}

std::string extended_attribute(const std::string& path, const char* name) {
    std::array<char, 4 * kib> value{};
    const ssize_t size = lgetxattr(path.c_str(), name, value.data(), value.size());
    return {value.data(), size < 0 ? 0 : static_cast<size_t>(size)};
}

void set_extended_attribute(const std::string& path, const char* name, std::string_view value) {
    lsetxattr(path.c_str(), name, value.data(), value.size(), 0);
}

std::optional<Permissions> Permissions::of(const std::string& path) {
    struct stat status{};
    if (stat(path.c_str(), &status) != 0) return std::nullopt;
    return Permissions{status.st_mode & 0666, status.st_uid, status.st_gid};
}

void Permissions::give_to(const std::string& path) const {
    struct stat status{};
    if (lstat(path.c_str(), &status) != 0 || S_ISLNK(status.st_mode)) return;
    constexpr auto unchanged = static_cast<uid_t>(-1);
    const uid_t new_owner = status.st_uid != owner && geteuid() == 0 ? owner : unchanged;
    const bool is_given =
        (new_owner != unchanged || status.st_gid != group) && lchown(path.c_str(), new_owner, group) == 0;
    mode_t wanted = mode | S_IRUSR | S_IWUSR;
    if (!is_given && status.st_gid != group)
        wanted &= ~static_cast<mode_t>(S_IRWXG) | (wanted & S_IRWXO) << 3;
    if (S_ISDIR(status.st_mode)) wanted |= (wanted & 0444) >> 2 | (status.st_mode & S_ISGID);
    if (wanted != (status.st_mode & 07777)) chmod(path.c_str(), wanted);
}

void inherit_permissions(const std::string& path) {
    if (const auto of_folder = Permissions::of(way_to(path) + ".")) of_folder->give_to(path);
}

} // namespace h5bat
