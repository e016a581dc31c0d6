#include "vol_connector/callbacks/callbacks.hpp"
#include "vol_connector/objects/closing.hpp"
#include "vol_connector/objects/datasets.hpp"
#include "vol_connector/objects/hidden_note.hpp"
#include "vol_connector/objects/place.hpp"
#include "vol_connector/views/viewed_links.hpp"

namespace h5bat {
namespace {

/// The step that the object named by `parameters` is, or is in. Its index keeps a copy of its attributes.
std::string step_around(const Object& location, const H5VL_loc_params_t& parameters) {
    if (!location.may_change_steps()) return {};
    const std::string path = join_path(location.path(), name_in(parameters));
    return location.file->layout().step_around(join_path(path, "any")).value_or("");
}

void note_change(const Object& object, const std::string& step) {
    object.expect_own();
    if (!step.empty() && object.may_change_steps()) object.file->committer().note_attributes(step);
}

H5VL_loc_params_t with_true_index(const Object& location, H5VL_loc_params_t parameters) {
    H5VL_loc_by_idx_t& indexed = parameters.loc_data.loc_by_idx;
    if (parameters.type == H5VL_OBJECT_BY_IDX)
        indexed.n = true_index(location, parameters, indexed.idx_type, indexed.order, indexed.n);
    return parameters;
}

void expect_visible(const char* name) {
    if (name != nullptr && !Transparent::active() && is_own_attribute(name)) {
        fail(ErrorKind::hdf5, "the attribute {} is h5bat's own", name);
    }
}

void* attribute_create(void* object, const H5VL_loc_params_t* location, const char* name, hid_t type,
                       hid_t space, hid_t creation, hid_t access, hid_t transfer,
                       void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const Object& owner = object_of(object);
        expect_visible(name);
        const std::string step = step_around(owner, *location);
        note_change(owner, step);
        return adopt(native().attr_cls.create(owner.native, location, name, type, space, creation, access,
                                              transfer, nullptr),
                     H5I_ATTR, owner, [&](Object& attribute) {
                         attribute.attribute_of = step;
                         attribute.anonymous = owner.anonymous;
                     });
    });
}

void* attribute_open(void* object, const H5VL_loc_params_t* location, const char* name, hid_t access,
                     hid_t transfer, void** /*request*/) noexcept {
    return guarded(object, [&]() -> void* {
        const Object& owner = object_of(object);
        expect_visible(name);
        const Resolved resolved(owner, *location);
        const H5VL_loc_params_t parameters = with_true_index(owner, *resolved.parameters());
        return adopt(native().attr_cls.open(owner.native, &parameters, name, access, transfer, nullptr),
                     H5I_ATTR, resolved.lineage(), [&](Object& attribute) {
                         attribute.attribute_of = step_around(owner, parameters);
                         attribute.anonymous = owner.anonymous;
                         apply_view_to_attribute(attribute, owner, parameters);
                     });
    });
}

herr_t attribute_read(void* object, hid_t type, void* buffer, hid_t transfer, void** /*request*/) noexcept {
    const Object& attribute = object_of(object);
    if (std::holds_alternative<std::monostate>(attribute.restated))
        return native().attr_cls.read(attribute.native, type, buffer, transfer, nullptr);
    return guarded(object, [&] { read_restated(attribute, type, buffer); });
}

herr_t attribute_write(void* object, hid_t type, const void* buffer, hid_t transfer,
                       void** /*request*/) noexcept {
    Object& attribute = object_of(object);
    return guarded(object, [&] {
        attribute.restated = {};
        note_change(attribute, attribute.attribute_of);
        return native().attr_cls.write(attribute.native, type, buffer, transfer, nullptr);
    });
}

herr_t attribute_get(void* object, H5VL_attr_get_args_t* arguments, hid_t transfer,
                     void** /*request*/) noexcept {
    const Object& location = object_of(object);
    return guarded(object, [&] {
        H5VL_attr_get_args_t given = *arguments;
        H5VL_loc_params_t* parameters = given.op_type == H5VL_ATTR_GET_INFO ? &given.args.get_info.loc_params
                                        : given.op_type == H5VL_ATTR_GET_NAME
                                            ? &given.args.get_name.loc_params
                                            : nullptr;
        if (parameters == nullptr)
            return native().attr_cls.get(location.native, arguments, transfer, nullptr);
        *parameters = with_true_index(location, *parameters);
        return native().attr_cls.get(location.native, &given, transfer, nullptr);
    });
}

herr_t attribute_specific(void* object, const H5VL_loc_params_t* location,
                          H5VL_attr_specific_args_t* arguments, hid_t transfer, void** /*request*/) noexcept {
    const Object& owner = object_of(object);
    return guarded(object, [&]() -> herr_t {
        const Resolved resolved(owner, *location);
        const H5VL_loc_params_t& parameters = *resolved.parameters();
        H5VL_attr_specific_args_t given = *arguments;
        switch (given.op_type) {
        case H5VL_ATTR_ITER:
            if (has_own_attributes(owner, parameters))
                return iterate_without_note(owner, parameters, given.args.iterate);
            return opening_alone(owner, parameters, [&] {
                return native().attr_cls.specific(owner.native, &parameters, &given, transfer, nullptr);
            });
        case H5VL_ATTR_EXISTS:
            if (Transparent::active() || !is_own_attribute(given.args.exists.name)) break;
            *given.args.exists.exists = false;
            return 0;
        case H5VL_ATTR_DELETE_BY_IDX: {
            H5VL_attr_delete_by_idx_args_t& indexed = given.args.delete_by_idx;
            indexed.n = true_index(owner, parameters, indexed.idx_type, indexed.order, indexed.n);
            note_change(owner, step_around(owner, parameters));
            break;
        }
        case H5VL_ATTR_DELETE:
        case H5VL_ATTR_RENAME:
            expect_visible(given.op_type == H5VL_ATTR_DELETE ? given.args.del.name
                                                             : given.args.rename.old_name);
            note_change(owner, step_around(owner, parameters));
        }
        return native().attr_cls.specific(owner.native, &parameters, &given, transfer, nullptr);
    });
}

herr_t attribute_optional(void* object, H5VL_optional_args_t* arguments, hid_t transfer,
                          void** /*request*/) noexcept {
    const Object& owner = object_of(object);
#ifndef H5_NO_DEPRECATED_SYMBOLS
    if (arguments->op_type == H5VL_NATIVE_ATTR_ITERATE_OLD && has_own_attributes(owner, owner.self())) {
        auto& old = static_cast<H5VL_native_attr_optional_args_t*>(arguments->args)->iterate_old;
        const H5A_operator2_t call_old = [](hid_t location, const char* name, const H5A_info_t*,
                                            void* given) {
            const auto& callers = *static_cast<H5VL_native_attr_iterate_old_t*>(given);
            return callers.op(location, name, callers.op_data);
        };
        hsize_t index = old.attr_num == nullptr ? 0 : *old.attr_num;
        const herr_t result = guarded(object, [&] {
            return iterate_without_note(owner, owner.self(),
                                        {H5_INDEX_CRT_ORDER, H5_ITER_INC, &index, call_old, &old});
        });
        if (old.attr_num != nullptr) *old.attr_num = static_cast<unsigned>(index);
        return result;
    }
#endif
    return native().attr_cls.optional(owner.native, arguments, transfer, nullptr);
}

} // namespace

void set_attribute_callbacks(H5VL_class_t& connector) {
    connector.attr_cls = {attribute_create, attribute_open,     attribute_read,     attribute_write,
                          attribute_get,    attribute_specific, attribute_optional, close_callback};
}

} // namespace h5bat
