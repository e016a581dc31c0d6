#include "h5tools/repair/inventory.hpp"

#include "h5tools/repair/isolation.hpp"
#include "layout/base/text.hpp"
#include "layout/format/subfile_format.hpp"
#include "vol_connector/catalog/found_step.hpp"
#include "vol_connector/main_file/data_folder.hpp"
#include "vol_connector/main_file/stand_in.hpp"

namespace h5bat::repair {
namespace {

// Which file id is a main file's, even when the file no longer says.

/// The file ids in the notes of the other files beside the main file, but for recover's own.
std::map<std::string, std::string> neighbours_ids(const DataFolder& folder) {
    return isolated([&](Watch& watch) {
        std::map<std::string, std::string> owners;
        for (const std::string& name : list_folder(folder.parent() + "/")) {
            const std::string path = folder.parent() + "/" + name;
            if (path == folder.main_file() || path.starts_with(folder.main_file() + ".damaged") ||
                path.starts_with(folder.main_file() + ".recovering"))
                continue;
            watch.attempt(path, [&] {
                if (!is_regular_file(path)) return;
                if (const auto id = read_file_id(path)) owners[*id] = name;
            });
        }
        return owners;
    });
}

/// A file id that may be the main file's. The likelier compares greater.
struct Candidate {
    bool in_main_file = false; ///< Its digits are somewhere in the file's bytes.
    bool unclaimed = true;
    i64 modified = 0;
    std::string id;

    auto operator<=>(const Candidate&) const = default;
};

/// Whether a healthy main file has ordinary datasets where the folder's columns would go. Then it was
/// written afresh without the plugin, and the folder is left from the file before it.
bool was_replaced(const Survey& survey, const std::string& id_folder) {
    std::set<std::string> natives;
    for (const Link& link : survey.links) {
        if (link.kind == Link::Kind::native) natives.insert(link.path);
    }
    for (const std::string& step : natives.empty() ? std::vector<std::string>{} : step_ids_in(id_folder)) {
        try {
            const auto stored = StoredStep::open(fmt::format("{}/{}", id_folder, step));
            const Partition* partition = stored ? stored->index().particles() : nullptr;
            if (partition != nullptr &&
                natives.contains(stored->index().path + "/" + partition->columns.front().spec.name))
                return true;
        } catch (const Error&) { // NOLINT(bugprone-empty-catch): a damaged index is no evidence either way
        }
    }
    return false;
}

std::string guess_file_id(const DataFolder& folder, const Survey& survey, std::vector<std::string>& notes) {
    std::vector<Candidate> candidates;
    for (const std::string& id : folder.file_ids()) {
        const std::string path = folder.path() + "/" + id;
        if (survey.is_clean() && was_replaced(survey, path)) continue;
        Candidate& candidate = candidates.emplace_back(Candidate{.id = id});
        for (const std::string& step : step_ids_in(path)) {
            const auto index = identify(index_path(fmt::format("{}/{}", path, step)));
            if (index) candidate.modified = std::max(candidate.modified, index->modified);
        }
    }
    if (candidates.empty()) return {};
    const std::map<std::string, std::string> owners = neighbours_ids(folder);
    RawBytes bytes(folder.main_file());
    for (Candidate& candidate : candidates) {
        candidate.in_main_file = candidates.size() > 1 && bytes.mention(candidate.id);
        candidate.unclaimed = !owners.contains(candidate.id);
    }
    const Candidate& best = *std::max_element(candidates.begin(), candidates.end());
    if (!best.unclaimed && survey.is_clean()) return {};
    if (!best.unclaimed) notes.push_back(fmt::format("{} has the same steps", owners.at(best.id)));
    if (candidates.size() > 1 && !best.in_main_file)
        notes.push_back(
            fmt::format("the main file does not say which file id is its own; {} is the newest", best.id));
    return best.id;
}

std::string stated_file_id(const DataFolder& folder, const Survey& survey) {
    std::string id = survey.file_id;
    for (const Link& link : survey.links) {
        const StepAddress& step = link.stand_in.step;
        if (link.kind == Link::Kind::stand_in && survey.file_id.empty() &&
            (id.empty() || identify(folder.path() + "/" + step.file_id)))
            id = step.file_id;
    }
    return id;
}

/// The one that `survey` shows, or else `wanted_id`, or else the likeliest. Empty if the file has no steps.
std::string choose_file_id(const DataFolder& folder, const Survey& survey, const std::string& wanted_id,
                           std::vector<std::string>& notes) {
    std::string id = stated_file_id(folder, survey);
    if (!wanted_id.empty() && !is_hex_id(wanted_id))
        fail(ErrorKind::argument, "\"{}\" is not a file id; those are the names in {}", wanted_id,
             folder.path());
    if (!wanted_id.empty() && !id.empty() && id != wanted_id)
        fail(ErrorKind::argument, "its file id is {}; move it away to rebuild it from {}", id, wanted_id);
    if (id.empty()) id = wanted_id.empty() ? guess_file_id(folder, survey, notes) : wanted_id;
    for (const std::string& other : folder.file_ids()) {
        if (other != id)
            notes.push_back(fmt::format("{}/{} is another file's, and was left alone", folder.path(), other));
    }
    return id;
}

/// Whether the main file that `holder` is named after is there, and is not known to be another run's.
bool has_owner(const std::string& holder, const std::string& file_id) {
    if (!holder.ends_with(".bat")) return false;
    const std::string owner = holder.substr(0, holder.size() - 4);
    if (!identify(owner)) return false;
    const std::string stated = isolated([&](Watch& watch) {
        std::string id;
        watch.attempt(owner, [&] { id = read_file_id(owner).value_or(""); });
        return id;
    });
    return stated.empty() || stated == file_id;
}

class Stocktaker {
public:
    Stocktaker(const DataFolder& folder, const Survey& survey, Inventory& inventory)
        : folder_(folder), survey_(survey), inventory_(inventory), bytes_(folder.main_file()) {
        for (const Link& link : survey.links) {
            if (link.kind != Link::Kind::stand_in) continue;
            const StepAddress& step = link.stand_in.step;
            links_[{step.file_id, step.step_id}][link.stand_in.key].push_back(link.path);
        }
    }

    void run() {
        const std::string& id = inventory_.file_id;
        const std::string own = folder_.path() + "/" + id;
        if (!is_symbolic_link(own) && has_marker(own))
            inventory_.marker = fmt::format("{}/{}", own, writing_marker);
        take_folder(own, true);
        for (const std::string& name : list_folder(folder_.parent() + "/")) {
            const std::string holder = folder_.parent() + "/" + name;
            const std::string steps = fmt::format("{}/{}", holder, id);
            if (name != folder_.name() && is_folder(steps)) take_folder(steps, inherits(holder, steps));
        }
        for (const Link& link : survey_.links) {
            if (link.kind == Link::Kind::stand_in && objection_to_stranger(link.stand_in.step, id).empty())
                add_shared(link.stand_in.step);
        }
        for (const std::string& step : mentioned_) add_shared({folder_.name(), id, step});
    }

private:
    /// Whether all that another folder holds is this file's, as when the file was renamed. A whole file whose
    /// writer closed it knows its steps, and any others were written after it was copied.
    bool inherits(const std::string& holder, const std::string& steps) const {
        const bool may_lack_steps = survey_.is_partial() || !inventory_.marker.empty() || has_marker(steps);
        return may_lack_steps && !has_owner(holder, inventory_.file_id);
    }

    void take_folder(const std::string& steps, bool whole) {
        if (!is_folder(steps)) return;
        inventory_.folder_found = true;
        for (const std::string& name : list_folder(steps)) {
            const StepAddress step{folder_.name(), inventory_.file_id, name.substr(0, name.find('.'))};
            if (!step.is_well_formed()) continue;
            if (whole && step_id_of(name)) {
                add_own(step, fmt::format("{}/{}", steps, step.step_id), has_marker(steps));
            } else if (survey_.is_partial() && (!whole || lists_editions()) && knows(step)) {
                mentioned_.push_back(step.step_id);
            }
        }
    }

    bool lists_editions() const { return !survey_.file_id.empty() || !survey_.is_partial(); }

    u64 edition_of(const StepAddress& step) {
        return lists_editions() ? survey_.editions.of(step.step_id) : bytes_.edition_of(step.step_id);
    }

    bool is_new(const StepAddress& step) { return seen_.emplace(step.file_id, step.step_id).second; }

    /// Whether the file has the step, or had it before it was damaged.
    bool knows(const StepAddress& step) {
        return links_.contains({step.file_id, step.step_id}) ||
               (survey_.is_partial() && bytes_.mention(step.step_id));
    }

    /// A file that was put back from a backup goes on with the edition that was kept for it. But in its own
    /// folder the last commit counts if its writer died, or its list of editions is lost.
    void add_own(const StepAddress& address, const std::string& path, bool writer_died) {
        const bool follows_last_commit =
            path == folder_.own_path(address) && (writer_died || !lists_editions());
        if (!follows_last_commit && identify(edition_path(path, edition_of(address))) && knows(address))
            return add_shared(address);
        if (is_new(address)) inventory_.steps.push_back(examine(address, path));
    }

    void add_shared(const StepAddress& address) {
        if (!is_new(address)) return;
        StepFolder& step =
            inventory_.steps.emplace_back(examine(address, folder_.locate(address, edition_of(address))));
        step.is_shared = step.path != folder_.own_path(address);
        if (!step.stored || !step.is_shared) return;
        ColumnLinks links = links_[{address.file_id, address.step_id}];
        for (const Partition& partition : step.stored->index().partitions) {
            for (const StoredColumn& column : partition.columns) {
                const std::string& key = column.spec.key;
                if (survey_.is_partial() && bytes_.mention(column_path(key))) links.try_emplace(key);
            }
        }
        if (!links.empty())
            step.stored = std::make_shared<StoredStep>(step.path, as_linked(step.stored->index(), links));
    }

    StepFolder examine(StepAddress address, const std::string& path) {
        const std::string holder = last_name(above(above(path)));
        address.folder = holder.ends_with(".bat") ? holder : folder_.name();
        StepFolder step{address, path};
        step.listed_edition = edition_of(address);
        step.is_own = path == folder_.own_path(address) && !is_symbolic_link(path) &&
                      !is_symbolic_link(folder_.path() + "/" + address.file_id);
        try {
            step.committed_at = identify(step.index_path()).value_or(FileIdentity{}).modified;
            step.stored = StoredStep::open(path);
        } catch (const Error& error) {
            step.problem = without_path(error.what(), step.index_path());
        }
        return step;
    }

    using Ids = std::pair<std::string, std::string>; ///< Of a file and of a step.

    const DataFolder& folder_;
    const Survey& survey_;
    Inventory& inventory_;
    RawBytes bytes_;
    std::map<Ids, ColumnLinks> links_;
    std::set<Ids> seen_;
    std::vector<std::string> mentioned_;
};

} // namespace

Inventory take_inventory(const DataFolder& folder, const Survey& survey, const std::string& wanted_id) {
    Inventory inventory;
    inventory.file_id = choose_file_id(folder, survey, wanted_id, inventory.notes);
    if (inventory.file_id.empty()) return inventory;
    Stocktaker(folder, survey, inventory).run();
    // Clocks are coarse, so steps that tie go by their names, in which a longer number is a later one.
    const auto age = [](const StepFolder& step) {
        const std::string_view name = step.stored ? std::string_view(step.stored->index().path) : "";
        return std::tuple(step.committed_at, name.size(), name, std::string_view(step.path));
    };
    std::sort(inventory.steps.begin(), inventory.steps.end(),
              [&](const StepFolder& a, const StepFolder& b) { return age(a) < age(b); });
    return inventory;
}

void for_each_subfile(const StepIndex& index,
                      FunctionRef<void(const Partition&, const std::string&, size_t)> visit) {
    for (const Partition& partition : index.partitions) {
        if (partition.contents == Contents::none) continue;
        for (const auto& batch : partition.batches) {
            for (size_t leaf = 0; leaf < partition.tree.leaves(); ++leaf) {
                if (partition.has_subfiles(leaf)) visit(partition, batch.first, leaf);
            }
        }
    }
}

std::string without_path(std::string_view text, const std::string& path) {
    std::string shorter(text);
    const size_t at = shorter.find(path + ": ");
    if (at != std::string::npos) shorter.replace(at, path.size() + 2, at == 0 ? "" : "it: ");
    return shorter;
}

} // namespace h5bat::repair
