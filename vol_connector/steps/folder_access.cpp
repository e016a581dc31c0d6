#include "vol_connector/steps/folder_access.hpp"

#include "layout/base/error.hpp"
#include "layout/system/file.hpp"
#include "layout/system/permissions.hpp"

#include <cerrno>
#include <fcntl.h>
#include <system_error>
#include <unistd.h>

namespace h5bat {
namespace {

/// False if there is no such folder.
bool is_there_to_write(const std::string& path) {
    if (faccessat(AT_FDCWD, (path + "/").c_str(), W_OK | X_OK, AT_EACCESS) == 0) return true;
    if (errno != EACCES && errno != EROFS && errno != EPERM && errno != ENOTDIR) return false;
    fail(ErrorKind::io,
         "its particles go into {}/, which this user cannot write: {}. Have its owner allow that, or write "
         "somewhere else",
         path, std::generic_category().message(errno));
}

} // namespace

void make_id_folder(const std::string& id_folder, const std::string& main_file) {
    make_folders(id_folder);
    const std::optional<Permissions> wanted = Permissions::of(main_file);
    if (!wanted) return;
    wanted->give_to(id_folder);
    const std::string holder = id_folder.substr(0, id_folder.rfind('/'));
    std::optional<Permissions> of_holder = Permissions::of(holder);
    if (!of_holder || of_holder == wanted) return;
    if (list_folder(holder).size() == 1) return wanted->give_to(holder);
    // It has the steps of other main files too, whose readers must still get through.
    of_holder->mode |= wanted->mode;
    if (of_holder->group != wanted->group && (wanted->mode & 0040) != 0) of_holder->mode |= 0004;
    of_holder->give_to(holder);
}

void expect_writable_folder(const std::string& path) {
    is_there_to_write(path);
}

void expect_place_for_steps(const DataFolder& folder, const std::string& file_id) {
    if (!file_id.empty() && is_there_to_write(folder.path() + "/" + file_id)) return;
    if (!is_there_to_write(folder.path())) is_there_to_write(folder.parent());
}

} // namespace h5bat
