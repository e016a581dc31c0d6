#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/files/registry.hpp"
#include "vol_connector/objects/closing.hpp"
#include "vol_connector/objects/datasets.hpp"
#include "vol_connector/objects/hidden_note.hpp"
#include "vol_connector/objects/link_changes.hpp"
#include "vol_connector/objects/new_column.hpp"
#include "vol_connector/objects/object_copy.hpp"
#include "vol_connector/objects/place.hpp"
#include "vol_connector/views/viewed_dataset.hpp"
#include "vol_connector/views/viewed_links.hpp"

namespace h5bat {
namespace {

void* object_open(void* object, const H5VL_loc_params_t* location, H5I_type_t* type, hid_t transfer,
                  void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        note_exposed(object_of(object));
        const Resolved resolved(object_of(object), *location);
        const H5VL_loc_params_t parameters =
            past_hidden_links(object_of(object), *resolved.parameters(), resolved.lineage());
        void* opened = check(opening_alone(object_of(object), parameters, [&] {
            return native().object_cls.open(object_of(object).native, &parameters, type, transfer, nullptr);
        }));
        return adopt(opened, *type, resolved.lineage(), [&](Object& adopted) {
            if (adopted.type == H5I_GROUP)
                expect_view_to_reach(adopted, object_of(object), name_in(parameters));
            if (adopted.type != H5I_DATASET) return;
            recognise_dataset(adopted);
            apply_view(adopted, &object_of(object),
                       location->type == H5VL_OBJECT_BY_NAME ? resolved.name() : nullptr);
        });
    });
}

herr_t object_copy(void* source, const H5VL_loc_params_t* from, const char* source_name, void* target,
                   const H5VL_loc_params_t* /*to*/, const char* target_name, hid_t properties,
                   hid_t link_creation, hid_t transfer, void** /*request*/) noexcept {
    return guarded(target, [&] {
        const QuietErrors quiet;
        const Resolved resolved(object_of(source), source_name);
        Place place(object_of(target), target_name);
        const auto copy_natively = [&] {
            check(native().object_cls.copy(object_of(source).native, from, resolved.name(),
                                           place.group().native, place.parameters(), place.name(), properties,
                                           link_creation, transfer, nullptr));
        };
        if (Transparent::active()) return copy_natively();
        unsigned flags = 0;
        check(H5Pget_copy_object(properties, &flags));
        copy_with_particles({object_of(source), resolved.name(), resolved.lineage().options, place,
                             (flags & H5O_COPY_EXPAND_REFERENCE_FLAG) != 0},
                            copy_natively);
        place.close();
    });
}

/// Here an index is that of a link, and not of an attribute.
hsize_t own_attributes_at(const Object& from, const H5VL_loc_params_t& location) {
    if (location.type != H5VL_OBJECT_BY_IDX) return count_own_attributes(from, location);
    const std::string link = text_from([&](char* out, size_t size) {
        size_t length = 0;
        H5VL_link_get_args_t arguments{H5VL_LINK_GET_NAME, {}};
        arguments.args.get_name = {size, out, &length};
        check(native().link_cls.get(from.native, &location, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
        return static_cast<i64>(length);
    });
    return count_own_attributes(from, from.by_name(fmt::format("{}/{}", name_in(location), link).c_str()));
}

herr_t object_get(void* object, const H5VL_loc_params_t* location, H5VL_object_get_args_t* arguments,
                  hid_t transfer, void** /*request*/) noexcept {
    const Object& from = object_of(object);
    // h5diff ignores a failure here, and reports no differences if what two unfilled answers hold is equal.
    if (arguments->op_type == H5VL_OBJECT_GET_INFO && from.file && from.file->refusal)
        arguments->args.get_info.oinfo->fileno = from.file->access().number;
    return guarded(object, [&]() -> herr_t {
        if (arguments->op_type == H5VL_OBJECT_GET_INFO &&
            (arguments->args.get_info.fields & H5O_INFO_BASIC) != 0)
            note_exposed(from);
        const Resolved resolved(from, *location);
        if (native().object_cls.get(from.native, resolved.parameters(), arguments, transfer, nullptr) < 0)
            return -1;
        if (arguments->op_type == H5VL_OBJECT_GET_FILE) {
            // For the id of a mounted file, this is the file that it is mounted on.
            const Opening* found = find_opening(*arguments->args.get_file.file);
            if (found != nullptr && found->file_ids == 0) expect_file_id(found->native);
        }
        if (arguments->op_type != H5VL_OBJECT_GET_INFO ||
            (arguments->args.get_info.fields & H5O_INFO_NUM_ATTRS) == 0)
            return 0;
        hsize_t& attributes = arguments->args.get_info.oinfo->num_attrs;
        if (attributes != 0) attributes -= own_attributes_at(from, *resolved.parameters());
        return 0;
    });
}

herr_t visit_without_note(hid_t start, const char* name, const H5O_info2_t* info, void* given) {
    const auto& callers = *static_cast<H5VL_object_visit_args_t*>(given);
    H5O_info2_t shown = *info;
    const herr_t status = guarded(LogLevel::warn, [&] {
        const Object* from = shown.num_attrs != 0 ? object_behind(start) : nullptr;
        if (from != nullptr) shown.num_attrs -= count_own_attributes(*from, from->by_name(name));
    });
    return status < 0 ? status : callers.op(start, name, &shown, callers.op_data);
}

herr_t visit_objects(const Object& from, const H5VL_loc_params_t& parameters,
                     H5VL_object_specific_args_t given, hid_t transfer) {
    H5VL_object_visit_args_t callers = given.args.visit;
    if ((callers.fields & H5O_INFO_NUM_ATTRS) != 0) {
        given.args.visit.op = visit_without_note;
        given.args.visit.op_data = &callers;
    }
    return opening_alone(from, parameters, [&] {
        return native().object_cls.specific(from.native, &parameters, &given, transfer, nullptr);
    });
}

herr_t object_specific(void* object, const H5VL_loc_params_t* location,
                       H5VL_object_specific_args_t* arguments, hid_t transfer, void** /*request*/) noexcept {
    const Object& from = object_of(object);
    note_exposed(from);
    return guarded(object, [&] {
        const Resolved resolved(from, *location);
        const H5VL_object_specific_t operation = arguments->op_type;
        const auto under = [&] {
            return native().object_cls.specific(from.native, resolved.parameters(), arguments, transfer,
                                                nullptr);
        };
        if (operation == H5VL_OBJECT_REFRESH) {
            refresh_object(from, under);
            return 0;
        }
        if (operation == H5VL_OBJECT_FLUSH && from.file && from.file->inheritance()) return 0;
        if (operation == H5VL_OBJECT_CHANGE_REF_COUNT) from.expect_own();
        if (operation == H5VL_OBJECT_VISIT)
            return visit_objects(from, *resolved.parameters(), *arguments, transfer);
        if (operation == H5VL_OBJECT_CHANGE_REF_COUNT && arguments->args.change_rc.delta > 0)
            before_pinning(from);
        if (operation == H5VL_OBJECT_FLUSH && from.column && from.file->comm().size() == 1) {
            const QuietErrors quiet;
            commit_file(*from.opening, Occasion::flush);
        }
        return under();
    });
}

herr_t object_optional(void* object, const H5VL_loc_params_t* location, H5VL_optional_args_t* arguments,
                       hid_t transfer, void** /*request*/) noexcept {
    note_exposed(object_of(object));
    if (arguments->op_type == H5VL_NATIVE_OBJECT_SET_COMMENT &&
        guarded(object, [&] { object_of(object).expect_own(); }) < 0)
        return -1;
    return native().object_cls.optional(object_of(object).native, location, arguments, transfer, nullptr);
}

} // namespace

void set_object_callbacks(H5VL_class_t& connector) {
    connector.object_cls = {object_open, object_copy, object_get, object_specific, object_optional};
}

} // namespace h5bat
