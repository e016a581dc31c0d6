#include "vol_connector/objects/mounts.hpp"

#include "vol_connector/files/file_life.hpp"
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
