/// Groups. Creating one can start the next step.

#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/callbacks/forward.hpp"
#include "vol_connector/objects/closing.hpp"
#include "vol_connector/objects/link_changes.hpp"
#include "vol_connector/objects/mounts.hpp"
#include "vol_connector/objects/select_path.hpp"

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
                     H5I_GROUP, resolved.lineage());
    });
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
    constexpr auto table = &H5VL_class_t::group_cls;
    connector.group_cls = {create_group,
                           open_group,
                           forward<table, &H5VL_group_class_t::get>,
                           group_specific,
                           forward<table, &H5VL_group_class_t::optional>,
                           close_callback};
}

} // namespace h5bat
