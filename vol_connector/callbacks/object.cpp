#include "vol_connector/callbacks/object.hpp"

#include "vol_connector/callbacks/registry.hpp"

#include <unordered_map>

namespace h5bat {
namespace {

/// By native object. Never destroyed, as objects are closed at exit after the static destructors have run.
std::unordered_map<void*, Object*>& objects() {
    static auto* all = new std::unordered_map<void*, Object*>;
    return *all;
}

} // namespace

Object::Object(void* under, H5I_type_t kind, Lineage lineage)
    : Lineage(std::move(lineage)), native(under), type(kind) {
    if (type == H5I_GROUP || type == H5I_DATASET) file = file_holding(*this);
    objects()[native] = this;
    if (file) ++file->ids;
}

Object::~Object() {
    const auto listed = objects().find(native);
    if (listed != objects().end() && listed->second == this) objects().erase(listed);
    if (file) --file->ids;
}

bool is_bare_file(const void* object) {
    u64 signature = 0;
    std::memcpy(&signature, object, sizeof signature);
    return signature != Signature::expected;
}

Object& object_of(const void* object) {
    if (!is_bare_file(object)) return *static_cast<Object*>(const_cast<void*>(object));
    static auto* proxy = new Object(nullptr, H5I_FILE, {nullptr, std::make_shared<Options>()});
    proxy->native = const_cast<void*>(object);
    return *proxy;
}

H5VL_loc_params_t Object::self() const {
    H5VL_loc_params_t location{};
    location.obj_type = type;
    location.type = H5VL_OBJECT_BY_SELF;
    return location;
}

H5VL_loc_params_t Object::by_name(const char* name) const {
    H5VL_loc_params_t location = self();
    location.type = H5VL_OBJECT_BY_NAME;
    location.loc_data.loc_by_name = {name, H5P_LINK_ACCESS_DEFAULT};
    return location;
}

std::string Object::path() const {
    if (type == H5I_FILE) return "/";
    const H5VL_loc_params_t location = self();
    return text_from([&](char* out, size_t size) {
        size_t length = 0;
        H5VL_object_get_args_t arguments{H5VL_OBJECT_GET_NAME, {}};
        arguments.args.get_name = {size, out, &length};
        check(
            h5bat::native().object_cls.get(native, &location, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
        return static_cast<i64>(length);
    });
}

std::string Object::label() const {
    return fmt::format("{}: {}", file->access().name, path());
}

const H5VL_class_t& native() {
    // HDF5 frees its copy of the class when it is closed, but the functions stay where they are.
    static const H5VL_class_t callbacks = [] {
        const H5VL_class_t* found = nullptr;
        int any_object = 0;
        check(H5VLintrospect_get_conn_cls(&any_object, H5VL_NATIVE, H5VL_GET_CONN_LVL_TERM, &found));
        return *found;
    }();
    return callbacks;
}

herr_t close_native(void* object, H5I_type_t type, hid_t transfer) {
    const H5VL_class_t& under = native();
    const auto close = type == H5I_FILE      ? under.file_cls.close
                       : type == H5I_GROUP   ? under.group_cls.close
                       : type == H5I_DATASET ? under.dataset_cls.close
                       : type == H5I_ATTR    ? under.attr_cls.close
                                             : under.datatype_cls.close;
    return close(object, transfer, nullptr);
}

Object* adopt(void* opened, H5I_type_t type, const Lineage& lineage, FunctionRef<void(Object&)> prepare) {
    check(opened);
    try {
        auto object = std::make_unique<Object>(opened, type, lineage);
        prepare(*object);
        return object.release();
    } catch (...) {
        close_native(opened, type, H5P_DATASET_XFER_DEFAULT);
        throw;
    }
}

Object* adopt(void* opened, H5I_type_t type, const Lineage& lineage) {
    return adopt(opened, type, lineage, [](Object&) {});
}

Handle group_id(const Object& location, const char* name) {
    const H5VL_loc_params_t self = location.self();
    void* group = native().group_cls.open(location.native, &self, name, H5P_GROUP_ACCESS_DEFAULT,
                                          H5P_DATASET_XFER_DEFAULT, nullptr);
    return group == nullptr ? Handle::attempt(H5I_INVALID_HID) : Handle(H5VLwrap_register(group, H5I_GROUP));
}

Object* object_behind(hid_t id) {
    // H5VLobject gives what is at the bottom of the stack of connectors.
    const auto found = objects().find(check(H5VLobject(id)));
    return found == objects().end() ? nullptr : found->second;
}

Handle ask_native(const Object& dataset, H5VL_dataset_get_t what) {
    H5VL_dataset_get_args_t arguments{what, {}};
    check(native().dataset_cls.get(dataset.native, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    return Handle(what == H5VL_DATASET_GET_SPACE  ? arguments.args.get_space.space_id
                  : what == H5VL_DATASET_GET_TYPE ? arguments.args.get_type.type_id
                  : what == H5VL_DATASET_GET_DAPL ? arguments.args.get_dapl.dapl_id
                                                  : arguments.args.get_dcpl.dcpl_id);
}

Handle start_of(const Object& location) {
    return Handle(
        group_id(location, location.type == H5I_FILE || location.type == H5I_GROUP ? "." : "/").release());
}

Handle root_id(const Object& object) {
    Handle root = group_id(object, "/");
    return root.valid() && object_behind(root)->file == object.file ? std::move(root) : Handle();
}

Destination destination_of(const Object& location, const char* name) {
    const std::string whole = name;
    Destination destination{{}, &location, {}};
    std::string rest = whole;
    for (size_t slash = whole.find_last_of('/', whole.find_last_not_of('/'));
         slash != 0 && slash != std::string::npos; slash = whole.rfind('/', slash - 1)) {
        destination.group = group_id(location, whole.substr(0, slash).c_str());
        if (!destination.group.valid()) continue;
        destination.nearest = object_behind(destination.group);
        rest = "." + whole.substr(slash);
        break;
    }
    const std::string base = rest.starts_with('/') ? "/" : destination.nearest->path();
    if (!base.empty()) destination.path = join_path(base, rest);
    return destination;
}

} // namespace h5bat
