#include "h5tools/repair/diagnosis.hpp"

#include "h5tools/common/lock.hpp"
#include "h5tools/repair/attributes.hpp"
#include "h5tools/repair/isolation.hpp"
#include "vol_connector/main_file/parting.hpp"
#include "vol_connector/main_file/sharers.hpp"
#include "vol_connector/main_file/stand_in.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat::repair {
namespace {

using State = StepFinding::State;

bool has_subfiles(const std::string& folder) {
    const std::vector<std::string> names = list_folder(folder);
    return std::any_of(names.begin(), names.end(),
                       [](const std::string& name) { return name.ends_with(".bat"); });
}

/// Whether only its index has gone. That is all that a small step need have had.
bool has_remains(const std::string& folder) {
    return is_small_step(folder) ? identify(parent_path(folder)).has_value() : has_subfiles(folder);
}

/// Calls `visit` for each column that should have a link. One named "/" was unlinked while it was open.
void for_each_column(const StepIndex& index, FunctionRef<void(const ColumnSpec&)> visit) {
    for (const Partition& partition : index.partitions) {
        for (const StoredColumn& column : partition.columns) {
            if (column_link(index, column.spec) != "/") visit(column.spec);
        }
    }
}

/// Gives each path of the main file to at most one committed column.
class Matcher {
public:
    Matcher(const Survey& survey, Diagnosis& diagnosis)
        : diagnosis_(diagnosis), is_damaged_(survey.is_partial()) {
        for (const Link& link : survey.links) {
            taken_[link.path] = link.kind;
            if (link.kind != Link::Kind::stand_in) continue;
            std::string objection = objection_to_stranger(link.stand_in.step, diagnosis.file_id);
            if (objection.empty()) links_[link.stand_in.step.step_id].push_back(&link);
            if (!objection.empty()) diagnosis.dangling.push_back({link.path, std::move(objection)});
        }
        for (const StepFinding& step : diagnosis.steps) {
            if (!step.folder.stored) continue;
            for_each_column(step.index(), [&](const ColumnSpec& spec) {
                claims_[column_link(step.index(), spec)].insert(step.folder.address.step_id);
            });
        }
    }

    /// Steps that the main file knows come first, and then the newest.
    void run() {
        std::vector<StepFinding>& steps = diagnosis_.steps;
        for (StepFinding& step : steps) check_links(step);
        for (const bool known : {true, false}) {
            std::for_each(steps.rbegin(), steps.rend(), [&](StepFinding& step) {
                if (step.folder.stored && links_.contains(step.folder.address.step_id) == known)
                    place(step, known);
            });
        }
    }

private:
    /// A step that /_bat describes was once committed, so its subfiles are worth keeping without an index.
    /// Where /_bat may be lost too, they count as unfinished only if a writer has died.
    bool has_lost_its_index(const StepFinding& step, const std::vector<const Link*>& links) const {
        for (const Link* link : links) {
            for (std::string group = link->path; group != "/";) {
                group = parent_path(group);
                if (taken_.contains(description_of(group, "subfiles"))) return has_remains(step.folder.path);
            }
        }
        return is_damaged_ && diagnosis_.marker.empty() && has_subfiles(step.folder.path);
    }

    void check_links(StepFinding& step) {
        const auto found = links_.find(step.folder.address.step_id);
        const std::vector<const Link*> links =
            found == links_.end() ? std::vector<const Link*>{} : found->second;
        step.is_linked = !links.empty();
        const bool is_blank = identify(step.folder.index_path()).value_or(FileIdentity{.size = 1}).size == 0;
        if (is_blank ||
            (!step.folder.stored && step.folder.problem.empty() && has_lost_its_index(step, links)))
            step.folder.problem = "it is missing, though the step was committed";
        if (!step.folder.problem.empty()) {
            step.state = State::unreadable;
            for (const Link* link : links) diagnosis_.unreadable_groups.insert(parent_path(link->path));
            return;
        }
        for (const Link* link : links) {
            const ColumnPlace place =
                step.folder.stored ? step.index().find(link->stand_in.key) : ColumnPlace{};
            if (place && fits(*link, step, place.column->spec) &&
                !is_misnamed(*link, step, place.column->spec)) {
                linked_.insert(&place.column->spec);
                continue;
            }
            taken_.erase(link->path);
            if (place) {
                diagnosis_.misplaced.push_back(link->path);
            } else {
                diagnosis_.dangling.push_back({link->path, "it was never committed, or was deleted since"});
            }
        }
    }

    /// A stand-in may be linked anywhere, unless a column of another step has since taken that path.
    bool fits(const Link& link, const StepFinding& step, const ColumnSpec& spec) const {
        const auto claimants = claims_.find(link.path);
        const bool moved_out =
            claimants != claims_.end() && !claimants->second.contains(step.folder.address.step_id);
        const bool has_shape =
            link.shape ==
            (row_limit(spec.key) && !link.shape.empty() ? spec.shape_with(link.shape.front()) : spec.shape);
        return has_shape && link.cell_size == spec.cell_size() && !moved_out;
    }

    /// A flush that is cut short can write a link without its name, which then reads as stray bytes.
    bool is_misnamed(const Link& link, const StepFinding& step, const ColumnSpec& spec) const {
        const std::string expected = column_link(step.index(), spec);
        return !diagnosis_.marker.empty() && !taken_.contains(expected) &&
               parent_path(link.path) == parent_path(expected);
    }

    bool is_free(std::string path) const {
        if (taken_.contains(path) || is_description(path)) return false;
        while ((path = parent_path(path)) != "/") {
            const auto above = taken_.find(path);
            if (above != taken_.end() && above->second != Link::Kind::group) return false;
        }
        return true;
    }

    void place(StepFinding& step, bool known) {
        const StepIndex& index = step.index();
        if (!known && !step.folder.is_shared && index.partitions.empty()) {
            step.state = State::deleted;
            return;
        }
        step.has_other_edition =
            (known || step.folder.is_shared) && index.edition() != step.folder.listed_edition;
        if (step.has_other_edition) {
            diagnosis_.notes.push_back(fmt::format("{} now has the values of its last commit, edition {}; "
                                                   "the main file was written with edition {}",
                                                   index.path, index.edition(), step.folder.listed_edition));
        }
        bool blocked = !groups_.insert(index.path).second;
        for_each_column(index, [&](const ColumnSpec& spec) {
            if (linked_.contains(&spec)) return;
            if (is_free(column_link(index, spec))) return step.missing.push_back(&spec);
            blocked = true;
        });
        // Columns of two runs must never meet in one group, so an unknown step is placed whole or not at all.
        step.state = known || !blocked ? State::live : State::superseded;
        if (step.state == State::superseded) {
            step.missing.clear();
            return diagnosis_.notes.push_back(
                fmt::format("{} holds another {}, whose place is taken; it was left alone", step.folder.path,
                            index.path));
        }
        if (step.folder.is_shared && !step.missing.empty()) {
            diagnosis_.notes.push_back(fmt::format(
                "what {} lacked has the names and attributes in {}, which another main file may have changed",
                index.path, step.folder.index_path()));
        }
        for (const ColumnSpec* spec : step.missing) taken_[column_link(index, *spec)] = Link::Kind::stand_in;
    }

    Diagnosis& diagnosis_;
    bool is_damaged_;                                       ///< The main file.
    std::map<std::string, Link::Kind> taken_;               ///< By path.
    std::map<std::string, std::vector<const Link*>> links_; ///< By step id.
    std::map<std::string, std::set<std::string>> claims_; ///< From path to the ids of the steps that want it.
    std::set<const ColumnSpec*> linked_;
    std::set<std::string> groups_;
};

/// Whether the step's table in /_bat names the subfiles of its last commit.
bool description_agrees(hid_t root, const StepIndex& index) {
    const Partition* partition = index.particles();
    if (partition == nullptr || partition->contents == Contents::none || !is_described(index)) return true;
    const std::string path = description_of(index.path, "subfiles");
    if (!is_reachable(root, path)) return false;
    const Handle table(H5Dopen2(root, path.c_str(), H5P_DEFAULT));
    const Handle type(H5Dget_type(table));
    const u64 rows = partition->is_partial() ? 1 : partition->tree.leaves() * partition->batches.size();
    if (shape_of(Handle(H5Dget_space(table))) != std::vector{rows}) return false;
    std::string records(rows * size_of(type), '\0');
    if (rows != 0) check(H5Dread(table, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, records.data()));
    if (partition->is_partial()) { // its one row is the ledger, which every commit lengthens or replaces
        const Handle bytes(H5Tcreate(H5T_COMPOUND, sizeof(u64)));
        check(H5Tinsert(bytes, "bytes", 0, H5T_NATIVE_UINT64));
        u64 size = 0;
        check(H5Dread(table, bytes, H5S_ALL, H5S_ALL, H5P_DEFAULT, &size));
        return size == partition->ledger.size && records.find(partition->ledger.id) != std::string::npos;
    }
    return std::all_of(partition->batches.begin(), partition->batches.end(), [&](const auto& batch) {
        return rows == 0 || records.find(batch.first) != std::string::npos;
    });
}

/// The steps that were committed again after the main file's last flush. This is asked only if a writer
/// died, since otherwise a difference is an edit made without the plugin, and stands.
std::vector<std::string> outdated_steps(const std::string& file, const Diagnosis& diagnosis) {
    return isolated([&](Watch& watch) {
        const Handle root(H5Fopen(file.c_str(), H5F_ACC_RDONLY, unlocked_access()));
        std::vector<std::string> outdated;
        for (const StepFinding& step : diagnosis.steps) {
            if (step.state != State::live || !step.missing.empty() || step.folder.is_shared) continue;
            watch.attempt(step.folder.path, [&] {
                if (!is_reachable(root, step.index().path)) return;
                if (!attributes_agree(root, *step.folder.stored) || !description_agrees(root, step.index()))
                    outdated.push_back(step.index().path);
            });
        }
        return outdated;
    });
}

void list_symptoms(const std::string& file, const Survey& survey, Diagnosis& diagnosis) {
    std::vector<std::string>& symptoms = diagnosis.symptoms;
    if (!survey.refusal.empty()) return symptoms.push_back(survey.refusal);
    for (const Fault& fault : survey.faults) symptoms.push_back(fault.object + ": " + fault.reason);
    for (const StepFinding& step : diagnosis.steps) {
        if (!step.has_other_edition) continue;
        symptoms.push_back(fmt::format("it was written with edition {} of {}, which was not kept when the "
                                       "step was changed; the subfiles hold edition {}",
                                       step.folder.listed_edition, step.index().path,
                                       step.index().edition()));
    }
    for (const Fault& fault : diagnosis.dangling) symptoms.push_back(fault.object + ": " + fault.reason);
    for (const std::string& path : diagnosis.misplaced)
        symptoms.push_back(path + " does not match its step's index");
    for (const StepFinding& step : diagnosis.steps) {
        if (!step.missing.empty())
            symptoms.push_back(
                fmt::format("it lacks {} committed columns of {}", step.missing.size(), step.index().path));
    }
    const auto needs_file_id = [&](const Link& link) {
        return link.kind == Link::Kind::stand_in && (!link.is_virtual || !diagnosis.marker.empty());
    };
    if (!symptoms.empty()) return;
    if (survey.file_id.empty() && std::ranges::any_of(survey.links, needs_file_id))
        symptoms.emplace_back("it lacks its file id");
    if (diagnosis.marker.empty()) return;
    for (const std::string& path : outdated_steps(file, diagnosis))
        symptoms.push_back(fmt::format("it is older than the last commit of {}", path));
}

/// A stand-in whose step is not here was never committed, unless that step is where the file was before, or
/// the file describes commits and has no folder at all.
std::string find_parting(const DataFolder& folder, const std::string& file, const Survey& survey,
                         const Diagnosis& diagnosis, bool has_folder) {
    std::set<std::string> absent;
    for (const StepFinding& step : diagnosis.steps) {
        if (!step.folder.stored && !step_exists(step.folder.path)) absent.insert(step.folder.address.step_id);
    }
    if (absent.empty()) return {};
    const Places places = isolated([&](Watch& watch) {
        Places found;
        watch.attempt(file, [&] { found = read_note(file).value_or(Note{}).places; });
        return found;
    });
    const auto is_metadata = [](const Link& link) { return link.path == metadata_path; };
    const bool has_moved = !places.empty() && parent_path(places.front()) != parent_path(folder.path());
    const bool lacks_folder = !has_folder && (has_moved || std::ranges::any_of(survey.links, is_metadata));
    for (const Link& link : survey.links) {
        const StepAddress& step = link.stand_in.step;
        if (link.kind != Link::Kind::stand_in || absent.erase(step.step_id) == 0) continue;
        if (!lacks_folder && folder_with(step, places).empty()) continue;
        if (std::optional<std::string> parting = explain_parting(folder, places, step)) return *parting;
    }
    return {};
}

} // namespace

Diagnosis diagnose(const DataFolder& folder, const std::string& file, const Survey& survey,
                   const std::string& wanted_id) {
    Inventory inventory = take_inventory(folder, survey, wanted_id);
    Diagnosis diagnosis{inventory.file_id, inventory.marker};
    diagnosis.notes = std::move(inventory.notes);
    for (StepFolder& step : inventory.steps) diagnosis.steps.push_back({std::move(step)});
    Matcher(survey, diagnosis).run();

    diagnosis.parting = find_parting(folder, file, survey, diagnosis, inventory.folder_found);
    list_symptoms(file, survey, diagnosis);
    return diagnosis;
}

bool is_being_written(const Diagnosis& diagnosis) {
    std::set<std::string> folders;
    for (const StepFinding& step : diagnosis.steps) {
        if (!step.folder.is_shared) folders.insert(parent_path(step.folder.path));
    }
    return is_locked(diagnosis.marker) || std::any_of(folders.begin(), folders.end(), has_live_writer);
}

Editions editions_of(const Diagnosis& diagnosis) {
    Editions editions;
    for (const StepFinding& step : diagnosis.steps) {
        const u64 edition = step.state == State::live         ? step.index().edition()
                            : step.state == State::unreadable ? step.folder.listed_edition
                                                              : 0;
        if (edition != 0) editions.counts[step.folder.address.step_id] = edition;
    }
    return editions;
}

std::vector<std::string> leftovers_of(const Diagnosis& diagnosis) {
    std::vector<std::string> leftovers;
    for (const StepFinding& step : diagnosis.steps) {
        if (!step.folder.is_own || step.state == State::unreadable) continue;
        if (is_small_step(step.folder.path) && identify(draft_index_path(step.folder.path)))
            leftovers.push_back(draft_index_path(step.folder.path));
        if (step.state == State::uncommitted) {
            if (identify(step.folder.path)) leftovers.push_back(step.folder.path);
            continue;
        }
        const std::vector<std::string> needed = step.index().file_names();
        for (const std::string& name : list_folder(step.folder.path)) {
            const bool is_ours = has_listed_suffix(name) || name.ends_with(".new") ||
                                 name.ends_with(".staged") || name.starts_with("spill-");
            if (is_ours && !std::ranges::binary_search(needed, name))
                leftovers.push_back(step.folder.path + "/" + name);
        }
    }
    if (!diagnosis.marker.empty()) leftovers.push_back(diagnosis.marker);
    return leftovers;
}

std::string description_of(const std::string& step, std::string_view entry) {
    return join_path(join_path(metadata_path, "./" + step), entry);
}

std::string column_link(const StepIndex& index, const ColumnSpec& spec) {
    return join_path(join_path("/", index.path), spec.name);
}

bool is_described(const StepIndex& index) {
    try {
        return !index.partitions.empty() && parse_options(index.options).metadata;
    } catch (const Error&) { // options of a later release
        return true;
    }
}

} // namespace h5bat::repair
