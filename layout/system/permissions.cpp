#include "layout/system/permissions.hpp"

#include "layout/base/path.hpp"

#include <sys/stat.h>
#include <unistd.h>

namespace h5bat {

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
