#include "vol_connector/steps/sharers.hpp"

#include "layout/base/text.hpp"
#include "layout/storage/open_index.hpp"
#include "layout/storage/step_paths.hpp"
#include "layout/system/file.hpp"
#include "vol_connector/steps/writing_marker.hpp"

#include <sys/file.h>
#include <sys/stat.h>

#include <algorithm>
#include <charconv>
#include <cstring>

namespace h5bat {
namespace {

/// Nearly every note is within this many bytes of its file's start.
constexpr u64 head_size = 128 * kib;
constexpr size_t most_files_searched = 10'000;
constexpr size_t most_files_remembered = 100'000;

bool has_hdf5_signature(const File& file, u64 size) {
    constexpr std::string_view signature = "\x89HDF\r\n\x1a\n";
    std::array<char, signature.size()> found{};
    for (u64 at = 0; at + found.size() <= size; at = std::max<u64>(512, 2 * at)) { // past any user block
        file.read_at(at, std::as_writable_bytes(std::span(found)));
        if (std::string_view(found.data(), found.size()) == signature) return true;
    }
    return false;
}

/// Reads the file in pieces that overlap by more than a note's last words, until `visit` returns true.
bool scan_file(const std::string& path, u64 limit, FunctionRef<bool(ByteView)> visit) {
    constexpr u64 overlap = 64;
    const File file(path, File::Mode::read);
    const u64 size = std::min(limit, file.size());
    Bytes piece;
    for (u64 at = 0; at < size; at += 4 * mib) {
        piece.resize(std::min(4 * mib + overlap, size - at));
        file.read_at(at, piece);
        if (visit(piece)) return true;
    }
    return false;
}

std::string id_in_bytes(const std::string& path, u64 limit) {
    std::optional<std::string> id;
    scan_file(path, limit, [&](ByteView bytes) { return (id = find_file_id(bytes)).has_value(); });
    return id.value_or("");
}

/// HDF5 is asked only when the first bytes leave a doubt, since other jobs may be writing these files.
std::string id_of_file(const std::string& path, u64 size) {
    if (!has_hdf5_signature(File(path, File::Mode::read), size)) return {};
    std::string id = id_in_bytes(path, head_size);
    if (id.empty() ? size <= head_size : identify(DataFolder(path).path() + "/" + id).has_value()) return id;
    try {
        return read_note(path).value_or(Note{}).file_id;
    } catch (const Error&) {
        return id.empty() ? id_in_bytes(path, size) : id;
    }
}

/// A run that replaces a thousand snapshots would otherwise open each of them a thousand times.
const std::string& remembered_id_of(const std::string& path, const struct stat& status) {
    using Version = std::tuple<u64, u64, i64, i64>;
    static auto* known = new std::map<std::string, std::pair<Version, std::string>>; // used at exit too
    if (known->size() > most_files_remembered) known->clear();
    const Version version{status.st_ino, status.st_size, status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
    auto& entry = (*known)[path];
    // Time stamps are coarse, so a file that has only just changed may change again under the same one.
    const bool has_settled = status.st_ctim.tv_sec + 1 < time(nullptr);
    if (entry.first != version)
        entry = {has_settled ? version : Version{}, id_of_file(path, static_cast<u64>(status.st_size))};
    return entry.second;
}

std::optional<Editions> editions_in(const std::string& path) {
    try {
        return read_note(path).value_or(Note{}).editions;
    } catch (const Error&) {
        return std::nullopt;
    }
}

bool is_left_by_recovery(const std::string& path, const std::string& main_file) {
    return path.starts_with(main_file + ".damaged") || path.starts_with(main_file + ".recovering");
}

/// Adds those of the files `names` in `directory` that have `file_id`, apart from `folder`'s own.
void add_sharers(const std::string& directory, const std::vector<std::string>& names,
                 const DataFolder& folder, const std::string& file_id, std::vector<Sharer>& sharers) {
    const u64 own_inode = identify(folder.main_file()).value_or(FileIdentity{}).inode;
    for (const std::string& name : names) {
        const std::string path = fmt::format("{}/{}", directory, name);
        struct stat status{};
        if (name.ends_with(".bat") || is_left_by_recovery(path, folder.main_file()) ||
            lstat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode) || status.st_ino == own_inode) {
            continue;
        }
        try {
            if (remembered_id_of(path, status) == file_id)
                sharers.push_back({DataFolder(path), editions_in(path)});
        } catch (const Error&) { // NOLINT(bugprone-empty-catch): it has gone, or is someone else's
        }
    }
}

/// People put results aside with `mv run.h5 old/`. Fails if there are too many files to look at.
void add_sharers_below(const DataFolder& folder, const std::string& file_id, std::vector<Sharer>& sharers) {
    size_t files = 0;
    for (const std::string& name : list_folder(folder.parent() + "/")) {
        if (name.ends_with(".bat")) continue;
        const std::string directory = fmt::format("{}/{}", folder.parent(), name);
        const std::vector<std::string> names = list_folder(directory);
        files += names.size();
        if (files > most_files_searched)
            fail(ErrorKind::unsupported, "too many files could be the main file");
        add_sharers(directory, names, folder, file_id, sharers);
    }
}

/// Why the marker in a `<folder>/<file id>` cannot be locked. 0 if it can be, or there is none.
int refusal_of_lock(const std::string& id_folder) {
    const std::unique_ptr<File> marker = File::if_there(fmt::format("{}/{}", id_folder, writing_marker));
    return marker && flock(marker->descriptor(), LOCK_SH | LOCK_NB) != 0 ? errno : 0;
}

bool is_needed(const DataFolder& folder, const std::string& file_id, bool may_have_moved) {
    const std::string path = folder.path() + "/" + file_id;
    if (is_symbolic_link(path)) return false;
    if (const int refusal = refusal_of_lock(path); refusal == EWOULDBLOCK || (refusal != 0 && may_have_moved))
        return true; // without locks, a marker may be a running writer's
    const std::vector<std::string> names = list_folder(path);
    const auto borrows_any = [&](const Sharer& sharer) {
        return std::ranges::any_of(names, [&](const std::string& name) {
            const StepAddress step{folder.name(), file_id, name.substr(0, name.find('.'))};
            return step.is_well_formed() && sharer.borrows(step);
        });
    };
    if (std::ranges::any_of(sharers_of(folder, file_id), borrows_any)) return true;
    std::vector<Sharer> moved;
    if (may_have_moved) add_sharers_below(folder, file_id, moved);
    return std::ranges::any_of(moved, borrows_any);
}

} // namespace

bool Sharer::mentions(const StepAddress& step) const {
    return scan_file(folder.main_file(), UINT64_MAX, [&](ByteView bytes) {
        return memmem(bytes.data(), bytes.size(), step.step_id.data(), step.step_id.size()) != nullptr;
    });
}

bool Sharer::borrows(const StepAddress& step) const {
    return !step_exists(folder.own_path(step)) && mentions(step);
}

std::vector<Sharer> sharers_of(const DataFolder& folder, const std::string& file_id) {
    const std::vector<std::string> names = list_folder(folder.parent() + "/");
    if (names.empty()) fail(ErrorKind::io, "cannot list {}/ to look for copies of the file", folder.parent());
    std::vector<Sharer> sharers;
    add_sharers(folder.parent(), names, folder, file_id, sharers);
    return sharers;
}

void expect_changeable(const DataFolder& folder, const StepAddress& step, const std::string& path) {
    const std::string id_folder = path.substr(0, path.rfind('/'));
    const std::string holder = id_folder.substr(0, id_folder.rfind('/'));
    const bool is_own = holder == folder.path();
    if (is_symbolic_link(path) || (is_small_step(path) && is_symbolic_link(index_path(path))) ||
        is_symbolic_link(id_folder) || (!is_own && is_symbolic_link(holder))) {
        fail(ErrorKind::unsupported, "{} leads through a symbolic link, and h5bat changes nothing outside {}",
             path, folder.path());
    }
    if (path == folder.own_path(step)) return;
    std::string other = path.ends_with(step.step_id) ? "" : "a later version of this file";
    if (other.empty()) {
        for (const Sharer& sharer : sharers_of(folder, step.file_id)) {
            if (sharer.borrows(step) || sharer.folder.path() == holder) other = sharer.folder.main_file();
        }
    }
    if (other.empty()) return;
    const bool small = is_small_step(path);
    fail(ErrorKind::unsupported,
         "the step is in {}, which is shared with {}; to change it, make a copy that owns its steps with "
         "h5bat cp, or copy that folder to {}",
         small ? id_folder : path, other, small ? folder.path() + "/" + step.file_id : folder.own_path(step));
}

std::vector<u64> kept_editions(const std::string& path) {
    const size_t slash = path.rfind('/');
    const std::string prefix = path.substr(slash + 1) + ".";
    std::vector<u64> editions;
    for (const std::string& name : list_folder(path.substr(0, slash))) {
        const char* end = name.data() + name.size();
        u64 edition = 0;
        if (name.starts_with(prefix) && std::from_chars(name.data() + prefix.size(), end, edition).ptr == end)
            editions.push_back(edition);
    }
    return editions;
}

std::vector<ColumnSpec> columns_of_editions(const std::string& path, std::span<const u64> editions) {
    std::vector<ColumnSpec> columns;
    for (const u64 edition : editions) {
        try {
            const std::unique_ptr<OpenIndex> kept = open_index(edition_path(path, edition));
            for (const Partition& partition : kept->directory.index.partitions) {
                for (const StoredColumn& column : partition.columns) columns.push_back(column.spec);
            }
        } catch (const Error& error) { // a copy's damage must not stop the original's commit
            if (error.kind() == ErrorKind::memory) throw;
        }
    }
    return columns;
}

void keep_edition_for_sharers(const DataFolder& folder, const StepAddress& step, const std::string& path,
                              u64 edition) {
    if (list_folder(folder.parent() + "/").empty())
        return; // a copy that cannot be seen fails when it is read
    std::vector<Sharer> sharers = sharers_of(folder, step.file_id);
    // Without the plugin, even a copy that has a folder of its own reads the one that its stand-ins name.
    const bool is_named = path.ends_with("/" + step.relative_path());
    std::erase_if(sharers, [&](const Sharer& sharer) {
        return !(is_named ? sharer.mentions(step) : sharer.borrows(step));
    });
    const auto is_wanted = [&](u64 wanted) {
        return std::any_of(sharers.begin(), sharers.end(), [&](const Sharer& sharer) {
            return !sharer.editions || sharer.editions->of(step.step_id) == wanted;
        });
    };
    for (const u64 kept : edition == 0 ? std::vector<u64>{} : kept_editions(path)) {
        if (!is_wanted(kept)) discard(edition_path(path, kept));
    }
    if (!is_wanted(edition)) return;
    const std::string target = edition_path(path, edition);
    const std::string draft = target + ".new";
    discard(draft);
    link_step(path, draft);
    discard(target); // from a commit that failed
    rename_file(draft, target);
}

bool has_live_writer(const std::string& id_folder) {
    return refusal_of_lock(id_folder) == EWOULDBLOCK;
}

DoomedSteps::DoomedSteps(DataFolder folder) : folder_(std::move(folder)), file_ids_(folder_.file_ids()) {
    if (file_ids_.empty()) return;
    if (const std::optional<FileIdentity> identity = identify(folder_.main_file()))
        own_id_ = id_of_file(folder_.main_file(), identity->size);
}

void DoomedSteps::remove() const noexcept {
    for (const std::string& file_id : file_ids_) {
        try {
            if (!is_needed(folder_, file_id, file_id != own_id_)) folder_.remove(file_id);
        } catch (const std::exception&) { // NOLINT(bugprone-empty-catch): what may be needed stays
        }
    }
}

} // namespace h5bat
