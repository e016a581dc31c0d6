#include "vol_connector/main_file/sharers.hpp"

#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/format/step_paths.hpp"
#include "layout/read/open_index.hpp"
#include "layout/system/file.hpp"
#include "layout/system/file_status.hpp"
#include "vol_connector/main_file/neighbours.hpp"
#include "vol_connector/main_file/traces.hpp"

#include <sys/file.h>

#include <algorithm>
#include <charconv>

namespace h5bat {
namespace {

/// On a kept edition: the lifelong names of the copies that it was kept for.
constexpr const char* kept_for_name = "user.h5bat.kept_for";

std::vector<Sharer> sharers_among(const Neighbours& neighbours, const std::string& file_id) {
    return mapped(neighbours.with_id(file_id), [&](const std::string& path) { return Sharer::at(path); });
}

/// Whether each copy that the edition at `path` was kept for is still here, and so has been overwritten if it
/// no longer has that edition. One that is not here may only have been moved.
bool are_all_present(const std::string& path, const std::vector<Sharer>& sharers) {
    return std::ranges::all_of(
        split(extended_attribute(path, kept_for_name), ','), [&](const std::string& name) {
            return !name.empty() && std::ranges::any_of(sharers, [&](const Sharer& sharer) {
                return lifelong_name(sharer.folder.main_file()) == name;
            });
        });
}

} // namespace

Sharer Sharer::at(const std::string& main_file) {
    Sharer sharer{DataFolder(main_file), std::nullopt};
    try {
        sharer.editions = read_note(main_file).value_or(Note{}).editions;
    } catch (const Error&) { // NOLINT(bugprone-empty-catch): it may then have any edition
    }
    return sharer;
}

bool Sharer::mentions(const StepAddress& step) const {
    return file_mentions(folder.main_file(), step.step_id);
}

bool Sharer::borrows(const StepAddress& step) const {
    return !step_exists(folder.own_path(step)) && mentions(step);
}

void expect_changeable(const DataFolder& folder, const StepAddress& step, const std::string& path) {
    const std::string id_folder = above(path);
    const std::string holder = above(id_folder);
    const bool is_own = holder == folder.path();
    if (is_symbolic_link(path) || (is_small_step(path) && is_symbolic_link(index_path(path))) ||
        is_symbolic_link(id_folder) || (!is_own && is_symbolic_link(holder))) {
        fail(ErrorKind::unsupported, "{} leads through a symbolic link, and h5bat changes nothing outside {}",
             path, folder.path());
    }
    if (path == folder.own_path(step)) return;
    std::string other = path.ends_with(step.step_id) ? "" : "a later version of this file";
    if (other.empty()) {
        const Neighbours neighbours(folder.parent(), {folder.main_file()});
        for (const Sharer& sharer : sharers_among(neighbours, step.file_id)) {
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

bool is_kept_only_for(const std::string& path, const std::string& main_file) {
    const std::string names = extended_attribute(path, kept_for_name);
    return !names.empty() && names == lifelong_name(main_file);
}

std::vector<u64> kept_editions(const std::string& path) {
    const std::string prefix = last_name(path) + ".";
    std::vector<u64> editions;
    for (const std::string& name : list_folder(above(path))) {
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
    const Neighbours neighbours(folder.parent(), {folder.main_file()});
    std::vector<Sharer> sharers = sharers_among(neighbours, step.file_id);
    // Without the plugin, even a copy that has a folder of its own reads the one that virtual stand-ins name.
    const bool is_named = path.ends_with("/" + step.relative_path());
    std::erase_if(sharers, [&](const Sharer& sharer) {
        return !(is_named ? sharer.mentions(step) : sharer.borrows(step));
    });
    const auto wanted_by = [&](u64 wanted) {
        std::vector<std::string> names;
        for (const Sharer& sharer : sharers) {
            if (!sharer.editions || sharer.editions->of(step.step_id) == wanted)
                names.push_back(lifelong_name(sharer.folder.main_file()));
        }
        return names;
    };
    for (const u64 kept : edition == 0 ? std::vector<u64>{} : kept_editions(path)) {
        if (wanted_by(kept).empty() && are_all_present(edition_path(path, kept), sharers))
            discard(edition_path(path, kept));
    }
    std::vector<std::string> copies = wanted_by(edition);
    // An index changes within its first edition too, as columns are added.
    const i64 since = edition == 0 ? birth_of(folder.main_file(), step.file_id)
                                   : identify(index_path(path)).value_or(FileIdentity{}).modified;
    if (!neighbours.unreadable_since(since).empty()) copies.emplace_back();
    if (copies.empty()) return;
    const std::string target = edition_path(path, edition);
    const std::string draft = target + ".new";
    discard(draft);
    link_step(path, draft);
    set_extended_attribute(draft, kept_for_name, joined(copies, ","));
    discard(target);    // from a commit that failed
    sync_folder(draft); // its links must be on the disk before the commit removes the originals
    rename_file(draft, target);
    sync_folder(above(path));
}

bool has_live_writer(const std::string& id_folder) {
    const std::unique_ptr<File> marker = File::if_there(fmt::format("{}/{}", id_folder, writing_marker));
    return marker && flock(marker->descriptor(), LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
}

} // namespace h5bat
