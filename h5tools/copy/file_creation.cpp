#include "h5tools/copy/file_creation.hpp"

#include "layout/system/file.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

#include <cstring>

namespace h5bat::tools {
namespace {

u64 size_of_user_block(hid_t file) {
    hsize_t size = 0;
    check(H5Pget_userblock(Handle(H5Fget_create_plist(file)), &size));
    return size;
}

/// A main file with narrow addresses can have more particles than those reach.
bool can_address(hid_t creation, u64 bytes) {
    size_t of_addresses = 0;
    size_t of_lengths = 0;
    check(H5Pget_sizes(creation, &of_addresses, &of_lengths));
    const size_t width = std::min(of_addresses, of_lengths);
    return width >= sizeof(u64) || bytes < u64{1} << (8 * width - 1);
}

void redirect_one(hid_t type, std::byte* reference, hid_t from, hid_t to) {
    const bool is_region = check(H5Tequal(type, H5T_STD_REF_DSETREG)) != 0;
    if (!is_region && check(H5Tequal(type, H5T_STD_REF_OBJ)) == 0)
        fail(ErrorKind::unsupported, "it holds references of HDF5 1.12's kind, which h5bat does not copy");
    const H5R_type_t kind = is_region ? H5R_DATASET_REGION1 : H5R_OBJECT1;
    const Handle object = Handle::attempt(H5Rdereference2(from, H5P_DEFAULT, kind, reference));
    const std::string path = object.valid() ? path_of(object) : "";
    const Handle region =
        is_region && object.valid() ? Handle(H5Rget_region(from, kind, reference)) : Handle();
    std::memset(reference, 0, size_of(type));
    if (!path.empty() && (path == "/" || has_link(to, path)))
        check(H5Rcreate(reference, to, path.c_str(), kind, region));
}

void redirect_in_value(hid_t type, std::byte* value, hid_t from, hid_t to) {
    const H5T_class_t kind = check(H5Tget_class(type));
    if (kind == H5T_REFERENCE) return redirect_one(type, value, from, to);
    if (kind == H5T_COMPOUND) {
        for (int member = 0; member < check(H5Tget_nmembers(type)); ++member) {
            redirect_references(Handle(H5Tget_member_type(type, member)), 1,
                                value + H5Tget_member_offset(type, member), from, to);
        }
        return;
    }
    const Handle element(H5Tget_super(type));
    hvl_t elements{size_of(type) / size_of(element), value};
    if (kind == H5T_VLEN) std::memcpy(&elements, value, sizeof elements);
    redirect_references(element, elements.len, static_cast<std::byte*>(elements.p), from, to);
}

} // namespace

Handle creation_like(hid_t file, u64 bytes) {
    Handle creation(H5Fget_create_plist(file));
    if (!can_address(creation, bytes)) {
        creation = Handle(H5Pcreate(H5P_FILE_CREATE));
        check(H5Pset_userblock(creation, size_of_user_block(file)));
    }
    // Once a file has been closed, only its root group knows these.
    copy_orders(Handle(H5Gopen2(file, "/", H5P_DEFAULT)), creation);
    return creation;
}

void copy_user_block(hid_t file, const std::string& path) {
    Bytes block(size_of_user_block(file));
    if (block.empty()) return;
    File(file_name_of(file), File::Mode::read).read_at(0, block);
    File target(path, File::Mode::write);
    target.write_at(0, block);
    target.close();
}

bool has_references(hid_t type) {
    return check(H5Tdetect_class(type, H5T_REFERENCE)) != 0;
}

std::vector<std::string> attributes_with_references(hid_t object) {
    std::vector<std::string> names;
    const H5A_operator2_t add = [](hid_t owner, const char* name, const H5A_info_t*, void* list) noexcept {
        try {
            if (has_references(Handle(H5Aget_type(Handle(H5Aopen(owner, name, H5P_DEFAULT))))))
                static_cast<std::vector<std::string>*>(list)->emplace_back(name);
            return 0;
        } catch (const std::exception&) {
            return -1;
        }
    };
    check(H5Aiterate2(object, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &names));
    return names;
}

void redirect_references(hid_t type, size_t count, std::byte* values, hid_t from, hid_t to) {
    if (!has_references(type)) return;
    const size_t size = size_of(type);
    for (size_t at = 0; at < count; ++at) redirect_in_value(type, values + at * size, from, to);
}

void copy_references(const std::string& name, hid_t original, hid_t copy) {
    const Handle attribute(H5Aopen(original, name.c_str(), H5P_DEFAULT));
    const Handle type(H5Tcopy(Handle(H5Aget_type(attribute))));
    const Handle space(H5Aget_space(attribute));
    const auto count = static_cast<size_t>(check(H5Sget_simple_extent_npoints(space)));
    if (count == 0) return;
    Bytes values(count * size_of(type));
    check(H5Aread(attribute, type, values.data()));
    redirect_references(type, count, values.data(), original, copy);
    check(H5Awrite(Handle(H5Aopen(copy, name.c_str(), H5P_DEFAULT)), type, values.data()));
    check(H5Treclaim(type, space, H5P_DEFAULT, values.data()));
}

} // namespace h5bat::tools
