#include "h5tools/pair/waste.hpp"

#include "h5tools/common/lock.hpp"
#include "h5tools/repair/inventory.hpp"
#include "layout/base/path.hpp"
#include "layout/base/text.hpp"
#include "layout/format/earlier/virtual_stand_in.hpp"
#include "layout/format/step_paths.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/traces.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>

namespace h5bat::tools {
namespace {

using Names = std::vector<std::string>;

constexpr const char* in_use = "a running program is using it";
constexpr const char* not_followed = "it is a symbolic link, and those are not followed";
constexpr const char* foreign = "h5bat did not write it";
constexpr const char* interrupted = "it is left from an interrupted commit";

bool is_kind(const std::string& path, mode_t kind) {
    struct stat status{};
    return lstat(path.c_str(), &status) == 0 && (status.st_mode & S_IFMT) == kind;
}

bool is_number(std::string_view text) {
    return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

/// What a writer has in a step's folder before it commits, when it has no marker yet.
bool is_staging_name(std::string_view name) {
    return (name.ends_with(".staged") && is_hex_id(name.substr(0, name.find('.')))) ||
           (name.starts_with("spill-") && name.size() == std::strlen("spill-XXXXXX"));
}

bool is_commit_name(const std::string& name) {
    return is_listed_name(name) || name == fmt::format("{}.new", index_name);
}

bool is_stored_name(const std::string& name) {
    return name == index_name || is_listed_name(name);
}

/// A small step's index is listed under the usual name, though it lies beside the folder.
std::string path_in_step(const std::string& step, const std::string& name) {
    return name.starts_with(index_name) ? index_path(step) + name.substr(index_name.size())
                                        : fmt::format("{}/{}", step, name);
}

/// `<step id>`, a kept edition `<step id>.<edition>`, or an unfinished one with `.new` after that.
bool is_step_name(std::string_view name) {
    const size_t dot = name.find('.');
    if (!is_step_or_batch_id(name.substr(0, dot))) return false;
    if (dot == std::string_view::npos) return true;
    if (name.ends_with(".new")) name.remove_suffix(4);
    return name.size() > dot && is_number(name.substr(dot + 1));
}

/// Adds the folders that make up a refusal, the innermost first.
void add_refusal(const std::string& path, Names& parts) {
    for (const std::string& cause : list_folder(path)) {
        const std::string inner = fmt::format("{}/{}", path, cause);
        if (is_kind(inner, S_IFDIR)) parts.push_back(inner);
    }
    parts.push_back(path);
}

/// Whether the index is all that is left of a deleted step.
bool has_no_columns(const std::string& step) {
    try {
        const std::shared_ptr<StoredStep> stored = StoredStep::open(step);
        return stored && stored->index().partitions.empty();
    } catch (const Error&) {
        return false;
    }
}

/// Without locks, a writer's marker does not say whether it has died.
bool may_be_in_use(const std::string& folder) {
    try {
        const Lock marker(fmt::format("{}/{}", folder, writing_marker), Lock::Kind::shared);
        const bool is_steps = is_hex_id(last_name(folder));
        return marker.outcome() == Lock::Outcome::refused || marker.outcome() == Lock::Outcome::unsupported ||
               (is_steps ? is_locked(folder) || is_locked(above(folder))
                         : Lock(folder, Lock::Kind::shared).outcome() != Lock::Outcome::held);
    } catch (const Error&) {
        return true;
    }
}

/// One `<data folder>/<file id>`, as it was before the main files were read. Whatever a writer adds after
/// that is not in it, and so is never taken for waste.
struct Listing {
    std::string holder;
    std::string file_id;
    bool has_marker = false;
    Names traces;
    bool has_refusals = false; ///< Those that its small steps share.
    std::map<std::string, Names>
        steps; ///< By path: the names in a step's folder, and those of a small one's index.

    std::string path() const { return holder + "/" + file_id; }
    std::string marker() const { return fmt::format("{}/{}", path(), writing_marker); }
};

class Lister {
public:
    explicit Lister(const Scope& scope) : scope_(scope) {
        for (const std::string& name : list_folder(scope.directory + "/")) {
            const std::string path = scope.directory + "/" + name;
            if (name.ends_with(".bat")) list_holder(path, scope.everything || scope.folders.contains(name));
            if (scope.everything && is_draft_folder_name(name) && is_kind(path, S_IFDIR)) list_draft(path);
        }
    }

    std::vector<Listing> listings;
    Waste waste; ///< What does not depend on any main file.

private:
    void list_holder(const std::string& holder, bool whole) {
        Names ids = ids_in(holder);
        std::erase_if(ids, [&](const std::string& id) { return !whole && !scope_.file_ids.contains(id); });
        if (is_symbolic_link(holder) && !ids.empty()) waste.spared.push_back({holder, not_followed});
        if (!is_kind(holder, S_IFDIR)) return;
        std::error_code ignored;
        if (whole && std::filesystem::is_empty(holder, ignored))
            waste.items.push_back({holder, "it is empty", 0, {holder}, {}});
        for (const std::string& id : ids) list_steps({holder, id});
    }

    void list_steps(Listing listing) {
        const std::string folder = listing.path();
        if (!is_kind(folder, S_IFDIR))
            return waste.spared.push_back({folder, is_symbolic_link(folder) ? not_followed : foreign});
        for (const std::string& name : list_folder(folder)) {
            const std::string path = fmt::format("{}/{}", folder, name);
            if (name == writing_marker && is_kind(path, S_IFREG)) {
                listing.has_marker = true;
            } else if (is_trace_name(name) && is_kind(path, S_IFREG)) {
                listing.traces.push_back(path);
            } else if (is_step_name(name) && is_kind(path, S_IFDIR)) {
                Names& names = listing.steps[path];
                names = list_folder(path);
                if (is_small_step(path))
                    std::erase_if(names,
                                  [](const std::string& inner) { return inner.starts_with(index_name); });
            } else if (const auto id = step_id_of(name); id && *id != name && is_kind(path, S_IFREG)) {
                Names& names = listing.steps[fmt::format("{}/{}", folder, *id)];
                names.push_back(std::string(index_name) + (name.ends_with(".new") ? ".new" : ""));
            } else if (name == shared_refusal_folder() && is_kind(path, S_IFDIR)) {
                listing.has_refusals = true;
            } else {
                waste.spared.push_back({path, is_symbolic_link(path) ? not_followed : foreign});
            }
        }
        for (auto& step : listing.steps) std::ranges::sort(step.second);
        if (may_be_in_use(folder)) return waste.spared.push_back({folder, in_use});
        listings.push_back(std::move(listing));
    }

    void list_draft(const std::string& folder) {
        if (may_be_in_use(folder)) return waste.spared.push_back({folder, in_use});
        Names parts{folder};
        for (size_t next = 0; next < parts.size(); ++next) {
            if (!is_kind(parts[next], S_IFDIR)) continue;
            for (const std::string& name : list_folder(parts[next]))
                parts.push_back(parts[next] + "/" + name);
        }
        std::reverse(parts.begin(), parts.end());
        waste.items.push_back({folder, "it is left from an h5bat command that was killed", 0, parts, folder});
    }

    const Scope& scope_;
};

/// Whether the main file of steps that nothing refers to is known to be gone for good.
class Proofs {
public:
    explicit Proofs(const Scope& scope) : scope_(scope) {}

    /// Why it is not, or nothing.
    std::string doubt_about(const std::string& id_folder, const std::string& step = {}) {
        if (scope_.editions.contains(step)) return {};
        const auto given_up = scope_.given_up.find(id_folder);
        const std::optional<i64> since =
            given_up == scope_.given_up.end() ? proof_of_overwriting(id_folder) : given_up->second;
        if (!since) return "its main file is not here, but may only have been moved or compressed";
        if (!neighbours_) neighbours_.emplace(scope_.directory, scope_.removed);
        const std::string unreadable = neighbours_->unreadable_since(*since);
        return unreadable.empty() ? "" : unreadable + " cannot be read, and may be a copy of its main file";
    }

private:
    const Scope& scope_;
    std::optional<Neighbours> neighbours_;
};

class Judge {
public:
    Judge(const Claims& claims, Proofs& proofs, const Listing& listing, Waste& waste)
        : claims_(claims), proofs_(proofs), listing_(listing), waste_(waste),
          heir_(claims.heir_of(listing.holder, listing.file_id)) {}

    void run() {
        const std::string folder = listing_.path();
        const std::string doubt = claims_.doubt_about(listing_.holder, listing_.file_id);
        if (!doubt.empty()) return waste_.spared.push_back({folder, doubt});
        const auto is_used = [&](const auto& step) { return claims_.lead_to(step.first); };
        if (!heir_.empty() || std::any_of(listing_.steps.begin(), listing_.steps.end(), is_used)) {
            for (const auto& [path, names] : listing_.steps) judge_step(path, names);
            return;
        }
        Names parts;
        for (const auto& [path, names] : listing_.steps) add_parts(path, names, parts);
        if (listing_.has_refusals) add_refusal(folder + "/" + shared_refusal_folder(), parts);
        if (listing_.has_marker) parts.push_back(listing_.marker());
        parts.insert(parts.end(), listing_.traces.begin(), listing_.traces.end());
        parts.insert(parts.end(), {folder, listing_.holder});
        const auto has_files = [](const auto& step) {
            return std::ranges::any_of(step.second, is_stored_name);
        };
        condemn(folder, "no main file has this file id", std::move(parts),
                std::ranges::any_of(listing_.steps, has_files) ? proofs_.doubt_about(folder) : "");
    }

private:
    void condemn(const std::string& path, const char* reason, Names parts, std::string doubt = {}) {
        waste_.items.push_back({path, reason, 0, std::move(parts), listing_.path(), std::move(doubt)});
    }

    /// The index goes first, so that an interruption cannot leave a committed step without its subfiles.
    void add_parts(const std::string& step, const Names& names, Names& parts) {
        const auto first = static_cast<std::ptrdiff_t>(parts.size());
        for (const std::string& name : names) {
            const std::string path = path_in_step(step, name);
            const bool is_ours = name == index_name || is_commit_name(name) || is_staging_name(name);
            if (is_refusal_folder(name) && is_kind(path, S_IFDIR)) {
                add_refusal(path, parts);
            } else if (is_ours && is_kind(path, S_IFREG)) {
                parts.insert(name == index_name ? parts.begin() + first : parts.end(), path);
            } else {
                waste_.spared.push_back({path, is_symbolic_link(path) ? not_followed : foreign});
            }
        }
        if (is_kind(step, S_IFDIR)) parts.push_back(step);
    }

    void judge_step(const std::string& path, const Names& names) {
        const bool is_edition = path.find('.', listing_.path().size()) != std::string::npos;
        const bool is_committed = std::find(names.begin(), names.end(), index_name) != names.end();
        const bool has_subfiles = std::any_of(names.begin(), names.end(), is_commit_name);
        if (claims_.lead_to(path)) {
            if (is_committed) return judge_files(path, names);
            if (has_subfiles)
                waste_.spared.push_back(
                    {path, "it has no index, but a main file refers to it; run h5bat recover"});
            return;
        }
        const std::string shown = is_small_step(path) ? index_path(path) : path;
        const bool is_deleted = is_committed && has_no_columns(path);
        if (is_committed && claims_.name(path) && (is_deleted || heir_.empty())) {
            if (!is_deleted)
                waste_.spared.push_back({shown, "without the plugin, a copy would read NaN in its place"});
            return;
        }
        if (!is_edition && is_committed && !is_deleted && !heir_.empty()) {
            waste_.spared.push_back(
                {shown, fmt::format("it is a committed step that {} lacks, and h5bat recover can bring back",
                                    heir_)});
            return judge_files(path, names);
        }
        if (!is_edition && !is_committed && !has_subfiles && !listing_.has_marker)
            return; // a writer's staging
        Names parts;
        add_parts(path, names, parts);
        condemn(is_kind(path, S_IFDIR) || parts.empty() ? path : std::string(parts.front()),
                is_edition     ? "it is an earlier edition of a step, which no main file has"
                : is_committed ? "no main file has this step"
                               : interrupted,
                parts,
                is_committed && !is_deleted && !path.ends_with(".new")
                    ? proofs_.doubt_about(listing_.path(), path)
                    : "");
    }

    void judge_files(const std::string& folder, const Names& names) {
        std::vector<std::string> listed;
        try {
            const std::shared_ptr<StoredStep> step = StoredStep::open(folder);
            if (!step) return;
            listed = step->index().file_names();
            // If a subfile is missing, the index may have been put back from a backup, beside newer subfiles.
            bool is_whole = true;
            repair::for_each_subfile(step->index(), [&](const Partition& partition, const std::string& batch,
                                                        size_t leaf) {
                is_whole = is_whole && (is_embedded(batch) ||
                                        std::ranges::binary_search(names, partition.name_of(batch, leaf)));
            });
            if (!is_whole) return waste_.spared.push_back({folder, "some of its subfiles are missing"});
        } catch (const Error&) {
            return waste_.spared.push_back({folder, "its index cannot be read"});
        }
        for (const std::string& name : names) {
            const std::string path = path_in_step(folder, name);
            const bool is_stray = is_commit_name(name) ? !std::ranges::binary_search(listed, name)
                                                       : listing_.has_marker && is_staging_name(name);
            if (is_stray && is_kind(path, S_IFREG)) condemn(path, interrupted, {path});
        }
    }

    const Claims& claims_;
    Proofs& proofs_;
    const Listing& listing_;
    Waste& waste_;
    std::string heir_;
};

/// A file's bytes count for the item that takes its last hard link.
void measure(Waste& waste) {
    std::map<std::pair<dev_t, ino_t>, nlink_t> links_taken;
    for (Waste::Item& item : waste.items) {
        for (const std::string& part : item.parts) {
            struct stat status{};
            if (lstat(part.c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
                ++links_taken[{status.st_dev, status.st_ino}] == status.st_nlink)
                item.bytes += static_cast<u64>(status.st_size);
        }
    }
}

Waste judge(const Scope& scope, const Lister& lister, std::vector<Claimant> claimants) {
    Proofs proofs(scope);
    const Claims claims(std::move(claimants));
    Waste waste = lister.waste;
    for (const Listing& listing : lister.listings) Judge(claims, proofs, listing, waste).run();
    return waste;
}

void spare_doubtful(Waste& waste) {
    for (const Waste::Item& item : waste.items) {
        if (item.doubt.empty()) continue;
        const std::string holder = above(item.guard);
        waste.spared.push_back({item.path, fmt::format("{}; h5bat clean --force {} frees {}", item.doubt,
                                                       shell_word(holder), byte_size(item.bytes))});
    }
    std::erase_if(waste.items, [](const Waste::Item& item) { return !item.doubt.empty(); });
}

/// Returns why it could not, or nothing. A folder that still holds something stays.
std::string remove_item(const Waste::Item& item) {
    for (const std::string& part : item.parts) {
        if (is_kind(part, S_IFDIR)) {
            discard_if_empty(part);
        } else if (unlink(part.c_str()) != 0 && errno != ENOENT) {
            return fmt::format("cannot remove {}: {}", part, std::generic_category().message(errno));
        }
    }
    return {};
}

} // namespace

Scope Scope::of_file(const std::string& path) {
    const DataFolder own(path);
    Scope scope{
        .directory = own.parent(), .folders = {own.name()}, .owners = examine_claimants({own.main_file()})};
    std::set<std::string> ids;
    for (const Claimant& claimant : scope.owners) {
        if (!claimant.file_id.empty()) ids.insert(claimant.file_id);
        for (const StepAddress& step : claimant.steps) ids.insert(step.file_id);
    }
    for (const std::string& name : list_folder(own.parent() + "/")) {
        for (const std::string& id : ids) {
            if (name.ends_with(".bat") && is_kind(fmt::format("{}/{}/{}", own.parent(), name, id), S_IFDIR))
                scope.folders.insert(name);
        }
    }
    return scope;
}

u64 Waste::bytes() const {
    u64 sum = 0;
    for (const Item& item : items) sum += item.bytes;
    return sum;
}

Waste find_waste(const Scope& scope) {
    const Lister lister(scope);
    // More main files can only spare more. So if one accounts for everything, the others need not be read.
    Waste waste = scope.owners.empty() ? lister.waste : judge(scope, lister, scope.owners);
    if (!lister.listings.empty() && (scope.owners.empty() || waste.items.size() > lister.waste.items.size()))
        waste = judge(scope, lister, examine_claimants(possible_main_files(scope.directory, scope.removed)));
    measure(waste);
    if (!scope.force) spare_doubtful(waste);
    return waste;
}

Waste waste_beside(const std::string& file) {
    try {
        Scope scope = Scope::of_file(file);
        scope.force = true;
        return find_waste(scope);
    } catch (const Error&) {
        return {};
    }
}

std::string advice_on(const Waste& waste, const std::string& file) {
    const bool takes_force =
        std::ranges::any_of(waste.items, [](const Waste::Item& item) { return !item.doubt.empty(); });
    return fmt::format("{} beside it that nothing here refers to; h5bat clean {}{} removes that{}",
                       byte_size(waste.bytes()), takes_force ? "--force " : "", shell_word(file),
                       takes_force ? ", even if a main file that was moved or compressed needs it" : "");
}

bool remove_waste(Waste& waste) {
    bool succeeded = true;
    for (Waste::Item& item : std::exchange(waste.items, {})) {
        if (!item.guard.empty() && may_be_in_use(item.guard)) {
            waste.spared.push_back({item.path, in_use});
        } else if (const std::string problem = remove_item(item); !problem.empty()) {
            waste.spared.push_back({item.path, problem});
            succeeded = false;
        } else {
            waste.items.push_back(std::move(item));
        }
    }
    return succeeded;
}

} // namespace h5bat::tools
