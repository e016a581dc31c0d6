#include "vol_connector/api/find_step.hpp"

#include "aggregation/comm/host_mpi.hpp"
#include "layout/base/text.hpp"
#include "vol_connector/h5bat.h"
#include "vol_connector/layouts/gadget.hpp"
#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/objects/object.hpp"
#include "vol_connector/options/step_names.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"
#include "vol_connector/steps/native_steps.hpp"
#include "vol_connector/steps/parting.hpp"
#include "vol_connector/steps/plain_edits.hpp"

namespace h5bat {
namespace {

std::string file_name_of(hid_t object) {
    return text_from([&](char* out, size_t size) { return H5Fget_name(object, out, size); });
}

[[noreturn]] void fail_for_lack_of_step(hid_t group, const StepAddress& step) {
    const Places places = read_note(Handle(H5Gopen2(group, "/", H5P_DEFAULT))).value_or(Note{}).places;
    fail(ErrorKind::uncommitted, "{}",
         explain_parting(DataFolder(file_name_of(group)), places, step)
             .value_or("it was never committed; see h5bat recover"));
}

/// The group that has the column `name` at `path`, if that path ends in the name.
std::optional<std::string> group_around(const std::string& path, const std::string& name) {
    if (path == name) return ".";
    if (!path.ends_with("/" + name)) return std::nullopt;
    return path.substr(0, path.size() - name.size() - 1);
}

std::shared_ptr<StoredStep> stored_step(hid_t group, const std::string& file_name,
                                        const StepAddress& address) {
    const auto expect_own = [&](const std::optional<std::string>& file_id) {
        const std::string objection = objection_to_stranger(address, file_id);
        if (!objection.empty()) fail(ErrorKind::argument, "{}", objection);
    };
    const Object* object = object_behind(group);
    if (object == nullptr) {
        const DataFolder folder(file_name);
        const Handle root(H5Gopen2(group, "/", H5P_DEFAULT));
        const std::optional<Note> note = read_note(root);
        expect_own(note ? std::optional(note->file_id) : std::nullopt);
        const u64 edition = note.value_or(Note{}).editions.of(address.step_id);
        OpenStep step(address, folder.locate(address, edition), Verify::whole_blocks);
        step.edition = edition;
        step.may_be_ahead = step.folder() == folder.own_path(address);
        return step.stored();
    }
    expect_own(object->file->file_id());
    const std::shared_ptr<OpenStep> step = object->file->step(address);
    step->expect_committed();
    return step->stored();
}

/// Another file of the plugin would hide its stand-ins from this one, and keep its staged writes to itself.
Handle open_own_group(hid_t location, const std::string& name) {
    Handle group(H5Gopen2(location, name.c_str(), H5P_DEFAULT));
    const auto connector = [&](char* out, size_t size) { return H5VLget_connector_name(group, out, size); };
    if (object_behind(group) == nullptr && text_from(connector) == H5BAT_VOL_NAME) {
        fail(ErrorKind::unsupported,
             "the file is open through another copy of h5bat than the one that was called, which is in {}; "
             "set HDF5_PLUGIN_PATH to that folder",
             plugin_home());
    }
    return group;
}

/// The groups below `start` whose names bring the first number into their paths, where that is `number`.
std::vector<std::string> groups_numbered(hid_t start, i64 number) {
    const H5O_info2_t top = object_info(start, ".");
    Seen seen;
    seen.add(top);
    std::vector<std::string> found;
    for (std::vector<std::string> pending{"."}; !pending.empty();) {
        const std::string parent = std::move(pending.back());
        pending.pop_back();
        const Handle group(H5Gopen2(start, parent.c_str(), H5P_DEFAULT));
        for (const std::string& name : hard_links_below(group, false)) {
            const std::optional<i64> own = step_number(name);
            if ((own && own != number) || join_path(parent, name) == metadata_path) continue;
            const std::string path = join_path(parent, name).substr(1);
            const H5O_info2_t object = object_info(group, name);
            if (object.type != H5O_TYPE_GROUP || object.fileno != top.fileno) continue;
            if (own) {
                found.push_back(path);
            } else if (seen.add(object)) {
                pending.push_back(path);
            }
        }
    }
    return found;
}

/// Those of list_steps that are in subfiles, in any order.
std::vector<std::string> indexed_steps(hid_t location) {
    const Transparent transparent;
    const Handle group = open_own_group(location, ".");
    const std::string file_name = file_name_of(group);
    std::set<std::string> groups;
    std::optional<StepAddress> address;
    std::shared_ptr<StoredStep> step;
    bool is_listed = false;
    for (const auto& [stand_in, paths] : find_stand_ins(group, ".")) {
        if (address != stand_in.step) {
            address = stand_in.step;
            is_listed = false;
            about(fmt::format("{}: {}", file_name, paths.front()), [&] {
                step = stored_step(group, file_name, *address);
                if (!step) fail_for_lack_of_step(group, *address);
            });
        }
        const ColumnPlace place = is_listed ? ColumnPlace{} : step->index().find(stand_in.key);
        if (!place) continue;
        // A column can have links in other groups too, and then the step's own is the one in its index.
        std::optional<std::string> found;
        for (const std::string& path : paths) {
            const std::optional<std::string> around = group_around(path, place.column->spec.name);
            if (around && (!found || step->index().path.ends_with("/" + *around))) found = around;
        }
        if (found) groups.insert(*found);
        is_listed = found.has_value();
    }
    return {groups.begin(), groups.end()};
}

} // namespace

std::shared_ptr<StoredStep> find_step(hid_t location, const std::string& name) {
    const Transparent transparent;
    const std::string file_name = file_name_of(location);
    return about(fmt::format("{}: {}", file_name, name), [&] {
        const Handle group = open_own_group(location, name);
        const std::string holder = file_name_of(group);
        std::optional<StepAddress> lacking;
        for (const std::string& path : hard_links_below(group, true)) {
            const std::optional<StandIn> stand_in = stand_in_at(group, path);
            if (!stand_in) continue;
            std::shared_ptr<StoredStep> step = stored_step(group, holder, stand_in->step);
            // A column of a step further down, or one linked from elsewhere, is here under another name.
            const ColumnPlace place = step ? step->index().find(stand_in->key) : ColumnPlace{};
            if (place && place.column->spec.name == path) {
                step = as_in_group(group, ".", stand_in->step, step);
                step->set_frame(frame_to_read(group, ".", step->index()));
                return step;
            }
            if (!step) lacking = stand_in->step;
        }
        if (lacking) fail_for_lack_of_step(group, *lacking);
        if (std::ranges::count(native_steps_below(group, {}), ".") != 0) fail_for_native_step("the step");
        fail(ErrorKind::argument, "this is not a step in subfiles; name the group that holds the particle "
                                  "columns, or put them there with h5bat convert");
    });
}

std::vector<std::string> list_steps(hid_t location) {
    const Transparent transparent;
    std::vector<std::string> paths = indexed_steps(location);
    std::ranges::copy(native_steps_below(open_own_group(location, "."), paths), std::back_inserter(paths));
    return in_natural_order(std::move(paths));
}

std::vector<std::string> list_gaps(hid_t location, const std::string& step) {
    const Transparent transparent;
    const std::string path = join_path("/", step);
    std::vector<std::string> times;
    if (const size_t number = time_in(path); number == std::string::npos) {
        times.push_back(path.substr(1));
    } else {
        const std::string before = path.substr(1, path.rfind('/', number));
        const std::string after = path.substr(std::min(path.size(), path.find('/', number)));
        for (const std::string& name : link_names_in(location, before + "."))
            times.push_back(fmt::format("{}{}{}", before, name, after));
    }
    std::erase_if(times, [&, series = series_of(path)](const std::string& one) {
        return series_of(one) != series || has_rows(location, one.empty() ? "." : one);
    });
    return in_natural_order(std::move(times));
}

std::vector<std::string> list_series(hid_t location, const std::string& step) {
    std::vector<std::string> steps = indexed_steps(location);
    const Transparent transparent;
    const std::string series = series_of(step);
    about(file_name_of(location), [&] {
        for (const std::string& native : native_steps_below(location, steps, step)) {
            if (series_of(native) == series) fail_for_native_step(location, native);
        }
        // Before a code injects its particles, its files have times and no steps.
        if (steps.empty() && !is_empty_part(location) &&
            (time_in(series) == std::string::npos || list_gaps(location, step).empty()))
            fail(ErrorKind::argument, "it has no particles in subfiles; h5bat convert puts them there");
    });
    std::erase_if(steps, [&](const std::string& one) { return series_of(one) != series; });
    return in_natural_order(std::move(steps));
}

std::vector<std::string> files_of_snapshot(hid_t location) {
    const Transparent transparent;
    const std::string file = file_name_of(location);
    const std::vector<std::string> files = snapshot_files(location, file);
    if (files.empty())
        fail(ErrorKind::argument, "{} is one file of a snapshot, and is not named like snap.0.hdf5", file);
    for (const std::string& one : files) {
        if (one != file && !identify(one))
            fail(ErrorKind::io, "{} is one file of a snapshot, of which {} is missing", file, one);
    }
    return files;
}

void expect_one_species(std::span<const std::string> steps, std::string_view remedy) {
    std::map<std::string, std::string> last_by_series;
    for (const std::string& step : steps) last_by_series[series_of(step)] = step;
    if (last_by_series.size() < 2) return;
    std::vector<std::string> last;
    last.reserve(last_by_series.size());
    for (const auto& entry : last_by_series) last.push_back(entry.second);
    constexpr size_t most_named = 32;
    fail(ErrorKind::argument, "there are {} species, so none is the last step; {}: {}", last.size(), remedy,
         last.size() <= most_named ? joined(last) : name_some(last));
}

std::optional<std::string> numbered_step(hid_t location, i64 number) {
    if (number < 0) {
        const std::vector<std::string> steps = list_steps(location);
        expect_one_species(steps, "give the step's path");
        const i64 place = std::ssize(steps) + number;
        return place < 0 ? std::nullopt : std::optional(steps[static_cast<size_t>(place)]);
    }
    const Transparent transparent;
    const Handle start = open_own_group(location, ".");
    Seen seen;
    std::vector<std::string> steps;
    for (const std::string& group : groups_numbered(start, number)) {
        for (const std::string& step : list_steps(Handle(H5Gopen2(start, group.c_str(), H5P_DEFAULT)))) {
            const std::string path = join_path(group, step).substr(1);
            if (seen.add(object_info(start, path))) steps.push_back(path);
        }
    }
    // It may be behind a link.
    return step_with_number(steps.empty() ? list_steps(location) : steps, number);
}

} // namespace h5bat
