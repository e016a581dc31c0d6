/// Groups and links. Creating a group can start the next step, and moving or deleting a link can rename
/// or remove columns.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"
#include "vol_connector/objects/select_path.hpp"
#include "vol_connector/steps/hdf5_objects.hpp"

namespace h5bat {
namespace {

void* native_of(void* object) {
    return object == nullptr ? nullptr : object_of(object).native;
}

void* create_group(void* object, const H5VL_loc_params_t* /*location*/, const char* name, hid_t link_creation,
                   hid_t creation, hid_t access, hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const QuietErrors quiet;
        Place place(object_of(object), name);
        before_new_group(place);
        return adopt(native().group_cls.create(place.group().native, place.parameters(), place.name(),
                                               link_creation, creation, access, transfer, nullptr),
                     H5I_GROUP, place.group());
    });
}

void* open_group(void* object, const H5VL_loc_params_t* location, const char* name, hid_t access,
                 hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const Resolved resolved(object_of(object), name);
        return adopt(
            native().group_cls.open(native_of(object), location, resolved.name(), access, transfer, nullptr),
            H5I_GROUP, resolved.lineage());
    });
}

herr_t group_specific(void* object, H5VL_group_specific_args_t* arguments, hid_t transfer,
                      void** /*request*/) noexcept {
    H5VL_group_specific_args_t given = *arguments;
    const auto under = [&] {
        return native().group_cls.specific(native_of(object), &given, transfer, nullptr);
    };
    if (given.op_type != H5VL_GROUP_MOUNT && given.op_type != H5VL_GROUP_UNMOUNT) return under();
    return guarded(object, [&] {
        const QuietErrors quiet;
        if (given.op_type == H5VL_GROUP_UNMOUNT)
            return unmount_file(object_of(object), given.args.unmount.name, [&] { check(under()); });
        const Object& child = object_of(given.args.mount.child_file);
        given.args.mount.child_file = child.native;
        mount_file(object_of(object), given.args.mount.name, child, [&] { check(under()); });
    });
}

/// Collective. Notes the stand-ins at or below a hard link that is about to move or go.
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

/// Another id for an object, which may have no link.
Handle opened_again(const Object& object) {
    const H5VL_loc_params_t self = object.by_name(".");
    H5I_type_t type = H5I_BADID;
    void* again =
        check(native().object_cls.open(object.native, &self, &type, H5P_DATASET_XFER_DEFAULT, nullptr));
    return Handle(H5VLwrap_register(again, type));
}

/// Collective. Prepares for a new link at `target` to what `source` names.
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

herr_t create_link(H5VL_link_create_args_t* arguments, void* object, const H5VL_loc_params_t* location,
                   hid_t creation, hid_t access, hid_t transfer, void** /*request*/) noexcept {
    H5VL_link_create_args_t given = *arguments;
    const bool is_hard = given.op_type == H5VL_LINK_CREATE_HARD;
    void* either = object != nullptr || !is_hard ? object : given.args.hard.curr_obj;
    return guarded(either, [&] {
        const QuietErrors quiet;
        Place target(object_of(either), *location);
        std::optional<Place> source;
        if (is_hard) {
            auto& hard = given.args.hard;
            source.emplace(object_of(hard.curr_obj != nullptr ? hard.curr_obj : either),
                           hard.curr_loc_params);
            hard = {source->group().native, *source->parameters()};
            before_linking(target, *source);
        } else if (given.op_type == H5VL_LINK_CREATE_SOFT) {
            target.admit([&] {
                const Handle start = start_of(target.group());
                const bool dangles = H5Oexists_by_name(start, given.args.soft.target, H5P_DEFAULT) <= 0;
                return dangles ? Companions{{target.path(), {}, {}, true}}
                               : companions_at(start, given.args.soft.target);
            });
        } else {
            target.admit([&] { return Companions{{target.path(), {}, {}, true}}; });
        }
        check(native().link_cls.create(&given, target.group().native, target.parameters(), creation, access,
                                       transfer, nullptr));
        if (source) source->close();
        target.close();
    });
}

template <bool moves>
herr_t relink(void* from, const H5VL_loc_params_t* old_name, void* to, const H5VL_loc_params_t* new_name,
              hid_t creation, hid_t access, hid_t transfer, void** /*request*/) noexcept {
    void* either = from != nullptr ? from : to;
    return guarded(either, [&] {
        const QuietErrors quiet;
        Place source(object_of(either), *old_name);
        Place target(object_of(to != nullptr ? to : from), *new_name);
        before_linking(target, source);
        if (moves) before_unlinking(source);
        check((moves ? native().link_cls.move : native().link_cls.copy)(
            source.group().native, source.parameters(), target.group().native, target.parameters(), creation,
            access, transfer, nullptr));
        source.close();
        target.close();
    });
}

herr_t get_link(void* object, const H5VL_loc_params_t* location, H5VL_link_get_args_t* arguments,
                hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&] {
        return native().link_cls.get(native_of(object), Resolved(object_of(object), *location).parameters(),
                                     arguments, transfer, nullptr);
    });
}

herr_t link_specific(void* object, const H5VL_loc_params_t* location, H5VL_link_specific_args_t* arguments,
                     hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&] {
        if (arguments->op_type != H5VL_LINK_DELETE) {
            return native().link_cls.specific(native_of(object),
                                              Resolved(object_of(object), *location).parameters(), arguments,
                                              transfer, nullptr);
        }
        const QuietErrors quiet;
        Place place(object_of(object), *location);
        before_unlinking(place);
        check(native().link_cls.specific(place.group().native, place.parameters(), arguments, transfer,
                                         nullptr));
        place.close();
        return 0;
    });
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

void before_pinning(const Object& object) {
    if (!object.may_change_steps() || !object.file->residents().has_suspects()) return;
    const QuietErrors quiet;
    Residents& residents = object.file->residents();
    if (object.column) residents.pin({{object.column->stand_in(), {}}});
    if (object.type == H5I_GROUP) residents.pin(find_stand_ins(start_of(object), "."));
}

void set_group_callbacks(H5VL_class_t& connector) {
    constexpr auto table = &H5VL_class_t::group_cls;
    connector.group_cls = {create_group,
                           open_group,
                           forward<table, &H5VL_group_class_t::get>,
                           group_specific,
                           forward<table, &H5VL_group_class_t::optional>,
                           close_callback};
}

void set_link_callbacks(H5VL_class_t& connector) {
    connector.link_cls = {create_link, relink<false>, relink<true>, get_link, link_specific, nullptr};
}

} // namespace h5bat
