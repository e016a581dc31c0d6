#include "vol_connector/steps/residents.hpp"

#include "layout/base/path.hpp"
#include "vol_connector/steps/open_file.hpp"
#include "vol_connector/steps/renaming.hpp"

#include <bit>

namespace h5bat {
namespace {

constexpr size_t residents_kept = 256;

constexpr std::string_view order_is_gone =
    "was finished with keep=, row_order=stored or in-transit analysis, so its written order is gone";

/// A step that cannot be read must not keep the others from being written.
std::string path_if_readable(OpenStep& step) {
    try {
        return step.path();
    } catch (const Error& error) {
        if (error.kind() != ErrorKind::damaged && error.kind() != ErrorKind::version) throw;
        return {};
    }
}

/// Ranks have different groups open, so this asks through the public API, where it is not collective.
bool has_unlinked_group(const OpenFile& file) {
    return std::ranges::any_of(open_ids(H5F_OBJ_GROUP), [&](hid_t group) {
        return file.objects.contains(H5VLobject(group)) && object_info(group, ".").rc == 0;
    });
}

} // namespace

/// Collective. The step that lives in the group `path`, or null.
Residents::Resident* Residents::resident_at(hid_t root, const std::string& path) {
    const auto known = residents_.find(path);
    if (known != residents_.end()) return &known->second;
    if (residents_.size() >= residents_kept) residents_.clear();
    const Transparent transparent;
    if (own_path(root, path).empty()) return nullptr;
    const StandInLinks neighbours = find_stand_ins(root, path);
    if (neighbours.empty()) return nullptr;

    // A neighbour may have been linked here from another step, so its step must name this group.
    StepAddress address;
    file_.comm().all_or_none([&] {
        reconcile_links(root);
        for (const auto& neighbour : neighbours) {
            if (file_.comm().is_root() && address.step_id.empty() &&
                file_.step(neighbour.first.step)->path() == path)
                address = neighbour.first.step;
        }
        file_.comm().broadcast(address);
    });
    if (address.step_id.empty()) return nullptr;
    return &(residents_[path] = {address, true, neighbours.size()});
}

std::string Residents::step_in(hid_t root, const std::string& path, const H5O_token_t& token) {
    if (!file_.has_note() || path.empty()) return {};
    const auto key = std::bit_cast<Token>(token);
    if (const auto known = steps_by_group_.find(key); known != steps_by_group_.end()) return known->second;
    if (steps_by_group_.size() >= residents_kept) forget_groups();
    std::set<StepAddress> addresses;
    const Handle group(H5Gopen2(root, path.c_str(), H5P_DEFAULT));
    for (const std::string& name : hard_links_below(group, false)) {
        if (const std::optional<StandIn> stand_in = stand_in_at(group, name))
            addresses.insert(stand_in->step);
    }
    std::vector<std::string> paths;
    if (!addresses.empty()) {
        reconcile_links(root);
        file_.comm().on_root([&] {
            for (const StepAddress& address : addresses)
                paths.push_back(path_if_readable(*file_.step(address)));
        });
        file_.comm().broadcast(paths);
    }
    std::erase_if(paths, [&](const std::string& step) {
        return step.empty() || !(leads_to(root, step, token) || relative_path(step, path));
    });
    return steps_by_group_[key] = paths.empty() ? "" : paths.front();
}

void Residents::expect_room(OpenStep& step, const Companions& arriving) {
    if (!step.stored()) return;
    for (const Partition& partition : step.stored()->index().partitions) {
        const auto is_dropped = [&](const StoredColumn& column) {
            return std::ranges::count(step.changes.dropped, column.spec.key) != 0;
        };
        if (partition.keeps_rows() || std::ranges::all_of(partition.columns, is_dropped)) continue;
        const std::string objection =
            objection_to_reordering(arriving, step.address(), partition.rows, Reordering::for_good);
        if (objection.empty()) continue;
        fail(ErrorKind::unsupported,
             "the step {} {} and it can take no more columns or row tables: {}. Add that before the step is "
             "finished, or write without those options",
             step.path(), order_is_gone, objection);
    }
}

std::shared_ptr<OpenStep> Residents::step_for_new_column(hid_t root, const std::string& path,
                                                         const ColumnSpec& spec) {
    Resident* resident = resident_at(root, path);
    if (resident == nullptr) {
        resident = &(residents_[path] = {file_.new_step(spec)->address(), false, 0});
        forget_groups();
    }
    if (resident->columns >= max_columns)
        fail(ErrorKind::unsupported, "a step can have at most {} columns", max_columns);
    std::shared_ptr<OpenStep> found = file_.step(resident->address);
    if (resident->committed) {
        file_.comm().on_root([&] {
            if (found->stored()) file_.expect_changeable(*found);
            expect_room(*found, {{spec.name, spec.shape}});
        });
    } else {
        found->changes.path = path;
    }
    ++resident->columns;
    return found;
}

void Residents::expect_order(hid_t root, const std::string& path, const Companions& arriving) {
    if (arriving.empty()) return;
    const Resident* resident = resident_at(root, path);
    const std::optional<StandIn>& column = arriving.front().column;
    const bool is_guest =
        column && arriving.front().name == "." && (resident == nullptr || resident->address != column->step);
    if (!is_guest && (resident == nullptr || !resident->committed)) return;
    file_.comm().on_root([&] {
        if (resident != nullptr) expect_room(*file_.step(resident->address), arriving);
        if (!is_guest) return;
        const std::shared_ptr<OpenStep> home = file_.step(column->step);
        const ColumnPlace place = home->place(column->key);
        if (place && !place.partition->keeps_rows()) {
            fail(ErrorKind::unsupported, "the step {} {}, and its column {} would not match the rows of {}",
                 home->path(), order_is_gone, place.column->spec.name, path);
        }
    });
}

void Residents::readmit(hid_t location, const std::string& name) {
    const Companions arriving = companions_at(location, name);
    std::map<StepAddress, const Companion*> steps;
    for (const Companion& one : arriving) {
        if (one.column && one.name != ".") steps.try_emplace(one.column->step, &one);
    }
    if (steps.empty()) return;
    file_.comm().on_root([&] {
        for (const auto& [address, column] : steps) {
            const std::shared_ptr<OpenStep> step = file_.step(address);
            if (path_if_readable(*step).empty() || !step->stored()) continue;
            // The step's group is what comes before the column's own name, or else the one that holds it.
            const ColumnPlace place = step->place(column->column->key);
            const std::string& path = column->name;
            const size_t own = place && path.ends_with(place.column->spec.name)
                                   ? path.size() - place.column->spec.name.size()
                                   : way_to(path).size();
            Companions inside = arriving;
            std::erase_if(inside,
                          [&](const Companion& one) { return !one.name.starts_with(path.substr(0, own)); });
            expect_room(*step, inside);
            if (file_.may_change(*step)) step->touched = true;
        }
    });
}

void Residents::touch_step_at(hid_t root, const std::string& path) {
    const Resident* resident = nullptr;
    try {
        resident = resident_at(root, path);
    } catch (const Error& error) { // it is only for the copy of the attributes
        if (error.kind() != ErrorKind::damaged && error.kind() != ErrorKind::version) throw;
    }
    if (resident == nullptr || !resident->committed || !file_.comm().is_root()) return;
    const std::shared_ptr<OpenStep> found = file_.step(resident->address);
    if (file_.may_change(*found)) found->touched = true;
}

void Residents::note_committed(const std::string& path) {
    const auto resident = residents_.find(path);
    if (resident != residents_.end()) resident->second.committed = true;
}

void Residents::suspect(const StandInLinks& stand_ins) {
    forget_groups();
    for (const auto& entry : stand_ins) {
        suspects_.insert(entry.first);
        std::erase_if(residents_,
                      [&](const auto& resident) { return resident.second.address == entry.first.step; });
    }
}

void Residents::pin(const StandInLinks& stand_ins) {
    for (const auto& entry : stand_ins) {
        if (suspects_.contains(entry.first)) pinned_.insert(entry.first);
    }
}

void Residents::reconcile_links(hid_t root, bool is_closing) {
    if (suspects_.empty()) return;
    const StandInLinks links =
        find_stand_ins(root, "/"); // on every rank, in case metadata reads are collective
    // What has no link from the root may be under a mount point, or in a group that only a handle keeps.
    const bool may_be_hidden =
        file_.comm().any(file_.mounts != 0 || (!is_closing && has_unlinked_group(file_)));
    std::set<StepAddress> addresses;
    for (const StandIn& suspect : suspects_) addresses.insert(suspect.step);
    bool lingering = false;
    file_.comm().on_root([&] {
        for (const StepAddress& address : addresses) {
            const std::shared_ptr<OpenStep> changed = file_.step(address);
            if (!file_.may_change(*changed) || path_if_readable(*changed).empty()) continue;
            const auto fate = [&](const std::string& key) {
                if (!suspects_.contains({address, key})) return Unlinked::not_by_this_run;
                if (pinned_.contains({address, key})) return Unlinked::kept;
                return may_be_hidden || (!is_closing && changed->open_columns.contains(key)) ? Unlinked::kept
                                                                                             : Unlinked::gone;
            };
            lingering |= !follow_links(*changed, links, file_.layout(), fate);
        }
    });
    if (!file_.comm().any(lingering)) suspects_.clear();
}

} // namespace h5bat
