#include "vol_connector/main_file/folder_access.hpp"

#include "layout/base/error.hpp"
#include "layout/base/path.hpp"
#include "layout/system/file.hpp"
#include "layout/system/permissions.hpp"

#include <cerrno>
#include <fcntl.h>
#include <system_error>
#include <unistd.h>

namespace h5bat {
namespace {

/// Nothing if there is no such folder, and empty if it can be written.
std::optional<std::string> objection_to(const std::string& path) {
    if (faccessat(AT_FDCWD, (path + "/").c_str(), W_OK | X_OK, AT_EACCESS) == 0) return "";
    if (errno != EACCES && errno != EROFS && errno != EPERM) return std::nullopt;
    return fmt::format("its subfiles need {}/, which this user cannot write: {}", path,
                       std::generic_category().message(errno));
}

void open_holder_to(const Permissions& wanted, const std::string& holder, const std::string& file_id) {
    std::vector<std::string> others = list_folder(holder);
    std::erase(others, file_id);
    std::optional<Permissions> present = Permissions::of(holder);
    if (others.empty() || !present) return wanted.give_to(holder);
    // It has the steps of other main files too, whose readers must still get through.
    present->mode |= wanted.mode;
    if (present->group != wanted.group && (wanted.mode & 0040) != 0) present->mode |= 0004;
    present->give_to(holder);
}

} // namespace

void make_id_folder(const std::string& id_folder, const std::string& main_file) {
    const std::string holder = above(id_folder);
    const std::optional<Permissions> wanted = Permissions::of(main_file);
    make_folders(holder);
    // First, since the umask may have left even its owner unable to write it.
    if (wanted) open_holder_to(*wanted, holder, id_folder.substr(holder.size() + 1));
    make_folder(id_folder);
    if (wanted) wanted->give_to(id_folder);
}

void expect_writable_folder(const std::string& path) {
    const std::string objection = objection_to(path).value_or("");
    if (!objection.empty()) fail(ErrorKind::io, "{}", objection);
}

std::string objection_to_folder(const DataFolder& folder, const std::vector<std::string>& file_ids) {
    std::optional<std::string> objection;
    for (const std::string& id : file_ids) {
        if (objection.value_or("").empty()) objection = objection_to(folder.path() + "/" + id);
    }
    if (!objection) objection = objection_to(folder.path());
    return (objection ? objection : objection_to(folder.parent())).value_or("");
}

} // namespace h5bat
