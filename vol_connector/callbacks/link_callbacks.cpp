/// Groups and links. Creating a group can start the next step, and moving or deleting a link can rename
/// or remove columns.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"
#include "vol_connector/callbacks/select_path.hpp"
#include "vol_connector/files/objects.hpp"

namespace h5bat {
namespace {

void* native_of(void* object) {
    return object == nullptr ? nullptr : object_of(object).native;
}

void* create_group(void* object, const H5VL_loc_params_t* location, const char* name, hid_t link_creation,
                   hid_t creation, hid_t access, hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const Object& parent = object_of(object);
        before_new_group(parent, name);
        return adopt(native().group_cls.create(parent.native, location, name, link_creation, creation, access,
                                               transfer, nullptr),
                     H5I_GROUP, parent);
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
    if (given.op_type == H5VL_GROUP_MOUNT)
        given.args.mount.child_file = native_of(given.args.mount.child_file);
    return native().group_cls.specific(native_of(object), &given, transfer, nullptr);
}

/// Collective. Notes the stand-ins at or below a hard link that is about to move or go.
void before_unlinking(const Object& location, const H5VL_loc_params_t& parameters) {
    if (!location.may_change_steps()) return;
    const QuietErrors quiet;
    const Transparent transparent;
    const Handle start = start_of(location);
    std::string name;
    if (parameters.type == H5VL_OBJECT_BY_IDX) {
        const H5VL_loc_by_idx_t& at = parameters.loc_data.loc_by_idx;
        const auto get = [&](char* out, size_t size) {
            return H5Lget_name_by_idx(start, at.name, at.idx_type, at.order, at.n, out, size, at.lapl_id);
        };
        if (get(nullptr, 0) >= 0) name = fmt::format("{}/{}", at.name, text_from(get));
    } else {
        name = parameters.loc_data.loc_by_name.name;
    }
    H5L_info2_t link{};
    const bool is_hard = !name.empty() && H5Lget_info2(start, name.c_str(), &link, H5P_DEFAULT) >= 0 &&
                         link.type == H5L_TYPE_HARD;
    H5Eclear2(H5E_DEFAULT); // if there is no such link, the operation itself will say so
    if (!is_hard) return;
    const Handle target(H5Oopen(start, name.c_str(), H5P_DEFAULT));
    if (H5Iget_type(target) == H5I_DATATYPE) return;
    OpenFile& file = *object_behind(target)->file;
    if (file.access().obstacle.empty()) file.suspect(find_stand_ins(target, "."));
}

herr_t create_link(H5VL_link_create_args_t* arguments, void* object, const H5VL_loc_params_t* location,
                   hid_t creation, hid_t access, hid_t transfer, void** /*request*/) noexcept {
    H5VL_link_create_args_t given = *arguments;
    if (given.op_type == H5VL_LINK_CREATE_HARD)
        given.args.hard.curr_obj = native_of(given.args.hard.curr_obj);
    return native().link_cls.create(&given, native_of(object), location, creation, access, transfer, nullptr);
}

herr_t copy_link(void* source, const H5VL_loc_params_t* from, void* target, const H5VL_loc_params_t* to,
                 hid_t creation, hid_t access, hid_t transfer, void** /*request*/) noexcept {
    return native().link_cls.copy(native_of(source), from, native_of(target), to, creation, access, transfer,
                                  nullptr);
}

herr_t move_link(void* source, const H5VL_loc_params_t* from, void* target, const H5VL_loc_params_t* to,
                 hid_t creation, hid_t access, hid_t transfer, void** /*request*/) noexcept {
    void* either = source != nullptr ? source : target;
    return guarded(either, [&] {
        before_unlinking(object_of(either), *from);
        return native().link_cls.move(native_of(source), from, native_of(target), to, creation, access,
                                      transfer, nullptr);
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
        before_unlinking(object_of(object), *location);
        return native().link_cls.specific(native_of(object), location, arguments, transfer, nullptr);
    });
}

} // namespace

void before_new_group(const Object& location, const char* name) {
    if (name == nullptr || !location.may_change_steps()) return;
    const QuietErrors quiet;
    const Transparent transparent;
    const Destination destination = destination_of(location, name);
    OpenFile& file = *destination.nearest->file;
    const bool is_metadata = destination.path == metadata_path;
    if (!file.access().writable || !file.access().obstacle.empty() ||
        !(is_metadata || file.committer().starts_step(destination.path)))
        return;
    const Handle root = root_id(*destination.nearest);
    if (!root.valid()) return;
    if (is_metadata) return file.committer().yield_metadata_group(root);
    if (!has_link(root, destination.path)) file.committer().enter_group(root, destination.path);
}

void set_group_callbacks(H5VL_class_t& connector) {
    constexpr auto table = &H5VL_class_t::group_cls;
    connector.group_cls = {create_group,
                           open_group,
                           forward<table, &H5VL_group_class_t::get>,
                           group_specific,
                           forward<table, &H5VL_group_class_t::optional>,
                           close_object};
}

void set_link_callbacks(H5VL_class_t& connector) {
    connector.link_cls = {create_link, copy_link, move_link, get_link, link_specific, nullptr};
}

} // namespace h5bat
