/// Groups. Creating one can start the next step.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/objects/closing.hpp"
#include "vol_connector/objects/link_changes.hpp"
#include "vol_connector/objects/new_column.hpp"
#include "vol_connector/objects/place.hpp"
#include "vol_connector/views/viewed_links.hpp"

namespace h5bat {
namespace {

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
        return adopt(native().group_cls.open(object_of(object).native, location, resolved.name(), access,
                                             transfer, nullptr),
                     H5I_GROUP, resolved.lineage(),
                     [&](Object& group) { expect_view_to_reach(group, object_of(object), resolved.name()); });
    });
}

herr_t group_get(void* object, H5VL_group_get_args_t* arguments, hid_t transfer,
                 void** /*request*/) noexcept {
    const Object& from = object_of(object);
    if (native().group_cls.get(from.native, arguments, transfer, nullptr) < 0) return -1;
    if (arguments->op_type != H5VL_GROUP_GET_INFO ||
        arguments->args.get_info.loc_params.type == H5VL_OBJECT_BY_IDX)
        return 0;
    return guarded(from.options->log, [&] {
        arguments->args.get_info.ginfo->nlinks -=
            hidden_links(from, arguments->args.get_info.loc_params, from).size();
    });
}

/// HDF5's oldest way to ask where any object is stored is among these.
herr_t group_optional(void* object, H5VL_optional_args_t* arguments, hid_t transfer,
                      void** /*request*/) noexcept {
    note_exposed(object_of(object));
    return native().group_cls.optional(object_of(object).native, arguments, transfer, nullptr);
}

herr_t group_specific(void* object, H5VL_group_specific_args_t* arguments, hid_t transfer,
                      void** /*request*/) noexcept {
    H5VL_group_specific_args_t given = *arguments;
    const auto under = [&] {
        return native().group_cls.specific(object_of(object).native, &given, transfer, nullptr);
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

} // namespace

void set_group_callbacks(H5VL_class_t& connector) {
    connector.group_cls = {create_group,   open_group,     group_get,
                           group_specific, group_optional, close_callback};
}

} // namespace h5bat
