#include "layout/system/file_status.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <array>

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

} // namespace h5bat
