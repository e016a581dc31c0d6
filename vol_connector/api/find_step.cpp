#include "vol_connector/api/find_step.hpp"

#include "vol_connector/objects/object.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"

namespace h5bat {
namespace {

constexpr const char* never_committed = "it was never committed, or its .bat folder is not beside the file";

std::string file_name_of(hid_t object) {
    return text_from([&](char* out, size_t size) { return H5Fget_name(object, out, size); });
}

/// The group that has the column `name` at `path`, if that path ends in the name.
std::optional<std::string> group_around(const std::string& path, const std::string& name) {
    if (path == name) return ".";
    if (!path.ends_with("/" + name)) return std::nullopt;
    return path.substr(0, path.size() - name.size() - 1);
}

std::shared_ptr<StoredStep> stored_step(hid_t group, const std::string& file_name,
                                        const StepAddress& address) {
    const Object* object = object_behind(group);
    if (object == nullptr) {
        const DataFolder folder(file_name);
        const Handle root(H5Gopen2(group, "/", H5P_DEFAULT));
        const u64 edition = read_note(root).value_or(Note{}).editions.of(address.step_id);
        OpenStep step(address, folder.locate(address, edition), false);
        step.edition = edition;
        step.may_be_ahead = step.folder() == folder.own_path(address);
        return step.stored();
    }
    const std::shared_ptr<OpenStep> step = object->file->step(address);
    step->expect_committed();
    return step->stored();
}

} // namespace

std::shared_ptr<StoredStep> find_step(hid_t location, const std::string& name) {
    const Transparent transparent;
    const std::string file_name = file_name_of(location);
    return about(fmt::format("{}: {}", file_name, name), [&] {
        const Handle group(H5Gopen2(location, name.c_str(), H5P_DEFAULT));
        const std::string holder = file_name_of(group);
        bool uncommitted = false;
        for (const std::string& path : hard_links_below(group, true)) {
            const std::optional<StandIn> stand_in = stand_in_at(group, path);
            if (!stand_in) continue;
            std::shared_ptr<StoredStep> step = stored_step(group, holder, stand_in->step);
            // A column of a step further down, or one linked from elsewhere, is here under another name.
            const ColumnPlace place = step ? step->index().find(stand_in->key) : ColumnPlace{};
            if (place && place.column->spec.name == path) return step;
            uncommitted = uncommitted || !step;
        }
        if (uncommitted) fail(ErrorKind::uncommitted, "{}", never_committed);
        fail(ErrorKind::argument,
             "this is not a step in subfiles; name the group that holds the particle columns");
    });
}

std::vector<std::string> list_steps(hid_t location) {
    const Transparent transparent;
    const Handle group(H5Gopen2(location, ".", H5P_DEFAULT));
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
                if (!step) fail(ErrorKind::uncommitted, "{}; see h5bat recover", never_committed);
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

} // namespace h5bat
