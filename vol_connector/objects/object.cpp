#include "vol_connector/objects/object.hpp"

#include "vol_connector/files/registry.hpp"
#include "vol_connector/host/mpi_driver.hpp"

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
    if (native == nullptr) return;
    void* native_file = native_file_of(native, type);
    opening = find_opening(native_file);
    if (opening == nullptr) opening = &register_linked(native_file, file.get(), options);
    file = opening->file;
    try {
        objects()[native] = this;
        file->objects.insert(native);
    } catch (...) {
        objects().erase(native);
        forget_if_unused(*opening);
        throw;
    }
    ++opening->ids;
    if (type == H5I_FILE) ++opening->file_ids;
}

Object::~Object() {
    Alone::note_gone(this);
    const auto listed = objects().find(native);
    if (listed != objects().end() && listed->second == this) objects().erase(listed);
    file->objects.erase(file->objects.find(native));
    if (type == H5I_FILE) --opening->file_ids;
    --opening->ids;
    forget_if_unused(*opening);
}

const char* name_in(const H5VL_loc_params_t& parameters) {
    return parameters.type == H5VL_OBJECT_BY_NAME  ? parameters.loc_data.loc_by_name.name
           : parameters.type == H5VL_OBJECT_BY_IDX ? parameters.loc_data.loc_by_idx.name
                                                   : ".";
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
    return type == H5I_FILE ? "/" : path_of(self());
}

std::string Object::path_of(const H5VL_loc_params_t& location) const {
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

void greet_file(const Object& object) {
    if (!object.file || std::exchange(object.file->greeted, true)) return;
    const QuietErrors quiet;
    object.file->read_note_at(root_of(*object.opening));
}

Object* adopt(void* opened, H5I_type_t type, const Lineage& lineage, FunctionRef<void(Object&)> prepare) {
    check(opened);
    try {
        auto object = std::make_unique<Object>(opened, type, lineage);
        if (type != H5I_FILE) greet_file(*object); // a file has no id to read it through yet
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
    return group == nullptr ? Handle::attempt(H5I_INVALID_HID) : register_group(group);
}

Object* object_behind(hid_t id) {
    // H5VLobject gives what is at the bottom of the stack of connectors.
    const auto found = objects().find(check(H5VLobject(id)));
    return found == objects().end() ? nullptr : found->second;
}

void exchange_datasets(Object& one, Object& other) {
    std::swap(objects().at(one.native), objects().at(other.native));
    std::swap(one.native, other.native);
    std::swap(one.opening, other.opening);
    std::swap(one.column, other.column);
}

Handle opened_again(const Object& object) {
    const H5VL_loc_params_t self = object.by_name(".");
    H5I_type_t type = H5I_BADID;
    void* again =
        check(native().object_cls.open(object.native, &self, &type, H5P_DATASET_XFER_DEFAULT, nullptr));
    return Handle(H5VLwrap_register(again, type));
}

std::vector<Object*> virtual_datasets_in(const OpenFile& file) {
    std::vector<Object*> found;
    for (const auto& entry : objects()) {
        if (entry.second->sources && entry.second->file.get() == &file) found.push_back(entry.second);
    }
    return found;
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

} // namespace h5bat
