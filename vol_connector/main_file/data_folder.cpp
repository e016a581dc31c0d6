#include "vol_connector/main_file/data_folder.hpp"

#include "layout/base/checksum.hpp"
#include "layout/base/error.hpp"
#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/read/stored_step.hpp"
#include "layout/system/file_status.hpp"

#include <cerrno>
#include <fcntl.h>
#include <filesystem>
#include <sys/file.h>
#include <system_error>
#include <unistd.h>

namespace h5bat {
namespace {

constexpr size_t longest_name = 255;

std::string folder_name(const std::string& file_name) {
    if (file_name.size() + 4 <= longest_name) return file_name + ".bat";
    size_t kept = 200;
    while ((file_name[kept] & 0xc0) == 0x80 && kept > 0) --kept; // not in the middle of a UTF-8 character
    return fmt::format("{}-{}.bat", file_name.substr(0, kept),
                       hex_id(checksum(std::as_bytes(std::span(file_name)))));
}

bool exists(const std::string& path) {
    try {
        return step_exists(path);
    } catch (const Error&) { // a neighbour's private folder is not where the data is
        return false;
    }
}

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

bool StepAddress::is_well_formed() const {
    return is_hex_id(file_id) && is_step_or_batch_id(step_id);
}

std::string edition_path(const std::string& path, u64 edition) {
    return fmt::format("{}.{}", path, edition);
}

void link_step(const std::string& from, const std::string& to, Sharing sharing) {
    namespace fs = std::filesystem;
    const auto link = [&](const fs::path& source, const fs::path& target) {
        std::error_code error;
        if (sharing == Sharing::hard_links) fs::create_hard_link(source, target, error);
        if ((sharing == Sharing::none || error) && fs::copy_file(source, target, error))
            inherit_permissions(target);
        if (error)
            fail(ErrorKind::io, "cannot copy {} to {}: {}", source.string(), target.string(),
                 error.message());
    };
    if (!is_small_step(to)) make_step_folder(to);
    if (identify(index_path(from))) link(index_path(from), index_path(to));
    for (const std::string& name : list_folder(from)) {
        if (!has_listed_suffix(name)) continue;
        need_step_folder(to);
        link(fs::path(from) / name, fs::path(to) / name);
    }
}

DataFolder::DataFolder(const std::string& main_file)
    : main_file_(real_path(main_file)), parent_(above(main_file_)),
      name_(folder_name(main_file_.substr(parent_.size() + 1))) {}

std::string DataFolder::own_path(const StepAddress& step) const {
    return fmt::format("{}/{}/{}", path(), step.file_id, step.step_id);
}

std::string DataFolder::search(const StepAddress& step, FunctionRef<bool(const std::string&)> holds) const {
    const auto in = [&](const std::string& folder) {
        return fmt::format("{}/{}/{}/{}", parent_, folder, step.file_id, step.step_id);
    };
    if (holds(in(name_))) return in(name_);
    if (!last_found_.empty() && holds(in(last_found_))) return in(last_found_);
    for (const std::string& folder : list_folder(parent_ + "/")) {
        if (holds(in(folder))) return in(last_found_ = folder);
    }
    return in(name_);
}

std::string DataFolder::locate(const StepAddress& step) const {
    return search(step, &exists);
}

std::string DataFolder::locate(const StepAddress& step, u64 edition) const {
    std::string path = search(step, [&](const std::string& candidate) {
        return exists(candidate) || exists(edition_path(candidate, edition));
    });
    if (!exists(edition_path(path, edition))) return path;
    // An edition is kept before the commit that ends it, and that commit may have failed.
    try {
        const std::shared_ptr<StoredStep> present = StoredStep::open(path);
        if (present && present->index().edition() == edition) return path;
    } catch (const Error&) { // NOLINT(bugprone-empty-catch): the kept one does not depend on it
    }
    return edition_path(path, edition);
}

std::vector<std::string> ids_in(const std::string& folder) {
    std::vector<std::string> names = list_folder(folder);
    std::erase_if(names, [](const std::string& name) { return !is_hex_id(name); });
    return names;
}

void DataFolder::follow(const std::string& main_file) {
    main_file_ = main_file;
    parent_ = above(main_file);
}

WritingMarker::WritingMarker(const std::string& folder) : folder_(folder) {
    const std::string path = folder + "/" + std::string(writing_marker);
    if (is_symbolic_link(path)) discard(path);
    file_.emplace(path, File::Mode::create_or_write);
    flock(file_->descriptor(),
          LOCK_EX | LOCK_NB); // not every file system has locks, and none is needed to write
}

WritingMarker::~WritingMarker() {
    discard(folder_ + "/" + std::string(writing_marker));
    discard_if_empty(folder_);
}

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
