#include "vol_connector/objects/link_changes.hpp"

#include "vol_connector/files/registry.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat {
namespace {

/// The opening that unmounting `name` lets go, or null.
Opening* mounted_at(const Object& location, const char* name) {
    const Handle id = group_id(location, name);
    if (!id.valid()) return nullptr;
    const Object& group = *object_behind(id);
    const H5O_token_t token = native_info(group.native, H5I_GROUP).token;
    if (group.opening->parent != nullptr && same_token(token, group.opening->root)) return group.opening;
    for (Opening* opening : live_openings(*group.file)) {
        for (Opening* child : opening->children) {
            if (same_token(token, child->mount_point)) return child;
        }
    }
    return nullptr;
}

} // namespace

void before_new_group(Place& place) {
    if (!place.may_change_steps() || place.path().empty()) return;
    Committer& committer = place.group().file->committer();
    if (row_table_around(place.path())) place.admit([] { return Companions{}; });
    const Transparent transparent;
    if (place.path() == metadata_path) return committer.yield_metadata_group(place.root());
    if (committer.starts_step(place.path()) && !has_link(place.root(), place.path()))
        committer.enter_group(place.root(), place.path());
}

void before_linking(Place& target, Place& source) {
    const auto start = [&] {
        return source.name() != nullptr ? start_of(source.group()) : opened_again(source.group());
    };
    const char* name = source.name() != nullptr ? source.name() : ".";
    target.admit([&] { return companions_at(start(), name); });
    if (!target.may_change_steps()) return;
    OpenFile& file = *target.group().file;
    if (file.has_note() && source.group().file.get() == &file &&
        (source.name() == nullptr || source.path().empty())) {
        const Transparent transparent;
        file.residents().readmit(start(), name);
    }
    file.residents().forget_groups();
}

void before_symbolic_linking(Place& target, const char* path) {
    target.admit([&] {
        const Handle start = path == nullptr ? Handle() : start_of(target.group());
        const bool is_known = path != nullptr && H5Oexists_by_name(start, path, H5P_DEFAULT) > 0;
        return is_known ? companions_at(start, path) : Companions{{target.path(), {}, {}, true}};
    });
}

void before_unlinking(Place& place) {
    if (!place.may_change_steps() || !place.group().file->has_note()) return;
    OpenFile& file = *place.group().file;
    if (const std::optional<std::string> step = place.step()) file.committer().note_attributes(*step);
    const Transparent transparent;
    const Handle start = start_of(place.group());
    if (!target_of(start, place.name()).value_or(Target{}).is_hard) return; // or the call itself will say so
    const StandInLinks stand_ins = find_stand_ins(start, place.name());
    file.residents().suspect(stand_ins);
    if (!stand_ins.empty() && has_unlinked_references(place.root(), start, place.name()))
        file.residents().pin(stand_ins);
}

void before_pinning(const Object& object) {
    if (!object.may_change_steps() || !object.file->residents().has_suspects()) return;
    const QuietErrors quiet;
    Residents& residents = object.file->residents();
    if (object.column) residents.pin({{object.column->stand_in(), {}}});
    if (object.type == H5I_GROUP) residents.pin(find_stand_ins(start_of(object), "."));
}

void mount_file(const Object& location, const char* name, const Object& child, FunctionRef<void()> under) {
    Handle id = group_id(location, name);
    if (!id.valid() || child.opening == nullptr) {
        id = {};
        return under();
    }
    Opening& parent = *object_behind(id)->opening;
    const H5O_token_t mount_point = object_info(id, ".").token;
    const H5O_token_t root = native_info(child.native, H5I_FILE).token;
    id = {};
    mount_opening(parent, *child.opening, under);
    child.opening->mount_point = mount_point;
    child.opening->root = root;
}

void unmount_file(const Object& location, const char* name, FunctionRef<void()> under) {
    Opening* child = mounted_at(location, name);
    child == nullptr ? under() : unmount_opening(*child, under);
}

} // namespace h5bat
