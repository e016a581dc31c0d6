#include "vol_connector/files/objects.hpp"

#include "vol_connector/files/stand_in.hpp"

namespace h5bat {
namespace {

using Names = std::vector<std::string>;

herr_t add_name(const char* name, void* names) noexcept {
    try {
        static_cast<Names*>(names)->emplace_back(name);
        return 0;
    } catch (const std::bad_alloc&) {
        return -1;
    }
}

} // namespace

H5O_info2_t object_info(hid_t location, const std::string& name) {
    H5O_info2_t info{};
    check(H5Oget_info_by_name3(location, name.c_str(), &info, H5O_INFO_BASIC | H5O_INFO_NUM_ATTRS,
                               H5P_DEFAULT));
    return info;
}

std::string path_of(hid_t object) {
    return text_from([&](char* out, size_t size) { return H5Iget_name(object, out, size); });
}

bool has_link(hid_t location, const std::string& path) {
    for (size_t end = path.find('/', 1);; end = path.find('/', end + 1)) {
        if (check(H5Lexists(location, path.substr(0, end).c_str(), H5P_DEFAULT)) == 0) return false;
        if (end == std::string::npos) return true;
    }
}

std::vector<std::string> hard_links_below(hid_t group, bool recursive) {
    const H5L_iterate2_t add = [](hid_t, const char* name, const H5L_info2_t* link, void* names) noexcept {
        return link->type == H5L_TYPE_HARD ? add_name(name, names) : 0;
    };
    Names names;
    check(recursive ? H5Lvisit2(group, H5_INDEX_NAME, H5_ITER_INC, add, &names)
                    : H5Literate2(group, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &names));
    return names;
}

Handle making_parents() {
    Handle properties(H5Pcreate(H5P_LINK_CREATE));
    check(H5Pset_create_intermediate_group(properties, 1));
    return properties;
}

Handle ordered_like(hid_t group, hid_t kind) {
    const Handle original(H5Gget_create_plist(group));
    Handle properties(H5Pcreate(kind));
    unsigned order = 0;
    check(H5Pget_link_creation_order(original, &order));
    check(H5Pset_link_creation_order(properties, order));
    check(H5Pget_attr_creation_order(original, &order));
    check(H5Pset_attr_creation_order(properties, order));
    return properties;
}

std::vector<std::string> attribute_names(hid_t object) {
    const H5A_operator2_t add = [](hid_t, const char* name, const H5A_info_t*, void* names) noexcept {
        return add_name(name, names);
    };
    Names names;
    if (H5Aiterate2(object, H5_INDEX_CRT_ORDER, H5_ITER_INC, nullptr, add, &names) < 0) {
        names.clear();
        check(H5Aiterate2(object, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &names));
    }
    std::erase_if(names, is_own_attribute);
    return names;
}

void copy_attribute(hid_t from, hid_t to, const std::string& name) {
    const bool same_file = object_info(from, ".").fileno == object_info(to, ".").fileno;
    const Handle source(H5Aopen(from, name.c_str(), H5P_DEFAULT));
    const Handle stored(H5Aget_type(source));
    const Handle type(H5Tcopy(stored));
    const Handle space(H5Aget_space(source));
    if (check(H5Aexists(to, name.c_str())) != 0) check(H5Adelete(to, name.c_str()));
    const Handle copy(H5Acreate2(to, name.c_str(), same_file ? stored : type, space,
                                 Handle(H5Aget_create_plist(source)), H5P_DEFAULT));
    Bytes values(static_cast<size_t>(check(H5Sget_simple_extent_npoints(space))) * size_of(type));
    if (values.empty() || (!same_file && check(H5Tdetect_class(type, H5T_REFERENCE)) != 0)) return;
    check(H5Aread(source, type, values.data()));
    const herr_t written = H5Awrite(copy, type, values.data());
    if (written >= 0) check(H5Treclaim(type, space, H5P_DEFAULT, values.data()));
    check(written);
}

void copy_attributes(hid_t from, hid_t to) {
    for (const std::string& name : attribute_names(from)) copy_attribute(from, to, name);
}

} // namespace h5bat
