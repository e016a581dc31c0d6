#include "h5tools/common/output.hpp"

#include "h5tools/common/terminal.hpp"
#include "layout/base/error.hpp"
#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/format/step_paths.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/sharers.hpp"
#include "vol_connector/main_file/succession.hpp"
#include "vol_connector/main_file/traces.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

namespace h5bat::tools {

void Output::expect_free(const std::string& input) const {
    struct stat old{};
    struct stat source{};
    if (stat(path.c_str(), &old) == 0) {
        if (stat(input.c_str(), &source) == 0 && source.st_dev == old.st_dev && source.st_ino == old.st_ino)
            fail(ErrorKind::io, "{} is the input; give the output another name", path);
        if (!S_ISREG(old.st_mode)) fail(ErrorKind::io, "{} is not a regular file", path);
    }
    if (!force && lstat(path.c_str(), &old) == 0) fail(ErrorKind::io, "{} exists; --force replaces it", path);
    if (access(folder_of(path).c_str(), W_OK) != 0)
        fail(ErrorKind::io, "cannot write in {}: {}", folder_of(path), std::strerror(errno));
}

std::string Output::extension() const {
    const std::string name = last_name(path);
    return name.find('.') == std::string::npos ? "" : lowered(name.substr(name.rfind('.') + 1));
}

Lock lock_out_writers(const std::string& file) {
    // A parallel writer does not lock its main file, but from its first commit it locks its marker.
    const bool is_readable = access(file.c_str(), R_OK) == 0;
    Lock lock(is_readable ? file : "", Lock::Kind::shared, being_written);
    if (file.empty()) return lock;
    const DataFolder folder(file);
    for (const std::string& file_id : folder.file_ids()) {
        if (identify(file) && has_live_writer(folder.path() + "/" + file_id))
            fail(ErrorKind::io, "{}", being_written);
    }
    return lock;
}

Draft::Draft(const Output& output) : target_(real_path(output.path)), path_(new_draft_path(target_)) {
    defer_interruptions();
    make_folders(folder_of(path_));
    lock_.emplace(folder_of(path_), Lock::Kind::exclusive);
}

Draft::~Draft() {
    abandon(path_);
}

void Draft::abandon(const std::string& path) {
    discard(folder_of(path));
}

void Draft::publish(Durability durability) {
    stop_if_interrupted();
    const DataFolder from(path_);
    const DataFolder to(target_);
    const auto sync = [&](const std::string& folder) {
        if (durability == Durability::synced) sync_folder(folder);
    };
    const Lock no_writer = about(target_, [&] { return lock_out_writers(target_); });
    const std::vector<std::string> file_ids = from.file_ids();
    std::optional<Succession> succession;
    if (identify(target_) || !file_ids.empty()) succession.emplace(to, Ending::unlinked);
    if (file_ids.size() == 1) set_birthmark(path_, file_ids.front());
    std::vector<Lock> unclaimed; // until the main file follows, only these keep `clean` away from its steps
    for (const std::string& file_id : file_ids) {
        unclaimed.emplace_back(from.path() + "/" + file_id, Lock::Kind::exclusive);
        make_folders(to.path());
        rename_file(from.path() + "/" + file_id, to.path() + "/" + file_id);
        make_id_folder(to.path() + "/" + file_id, path_); // for the permissions of the folder above it
        sync(to.path());
        sync(to.parent() + "/");
    }
    rename_file(path_, target_);
    sync(to.parent() + "/");
    if (succession) succession->settle(LogLevel::warn);
}

} // namespace h5bat::tools
