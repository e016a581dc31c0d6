#include "vol_connector/main_file/hdf5_objects.hpp"

#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/note.hpp"

#include <cstring>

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

bool same_token(const H5O_token_t& a, const H5O_token_t& b) {
    return std::memcmp(&a, &b, sizeof a) == 0;
}

std::optional<Target> target_of(hid_t location, const std::string& name) {
    std::optional<Target> target;
    if (H5Lexists(location, name.c_str(), H5P_DEFAULT) > 0) {
        // Only a hard link has no value. An external link's starts with its version, which is 0.
        std::array<char, 4 * kib> value{};
        const bool is_hard =
            H5Lget_val(location, name.c_str(), value.data(), value.size() - 1, H5P_DEFAULT) < 0;
        target = {is_hard, value.data()};
    }
    H5Eclear2(H5E_DEFAULT);
    return target;
}

std::string own_path(hid_t root, const std::string& path) {
    constexpr int most_soft_links = 64;
    std::string rest = join_path("/", path);
    std::string found = "/";
    for (int soft_links = 0; rest.size() > 1;) {
        const size_t end = std::min(rest.size(), rest.find('/', 1));
        const std::string next = join_path(found, rest.substr(1, end - 1));
        rest.erase(0, end);
        const std::optional<Target> target = target_of(root, next);
        if (!target) return {};
        if (target->is_hard) {
            found = next;
        } else if (target->path.empty() || ++soft_links > most_soft_links) {
            return {};
        } else {
            rest = join_path(join_path(std::exchange(found, "/"), target->path), rest.insert(0, "."));
        }
    }
    return object_info(root, found).fileno == object_info(root, ".").fileno ? found : "";
}

bool leads_to(hid_t root, const std::string& path, const H5O_token_t& token) {
    const std::string found = own_path(root, path);
    return !found.empty() && same_token(object_info(root, found).token, token);
}

std::string own_path_of(hid_t root, const std::string& given, const H5O_token_t& token) {
    for (size_t start = 0; start != std::string::npos; start = given.find('/', start + 1)) {
        std::string found = own_path(root, given.substr(start));
        if (!found.empty() && same_token(object_info(root, found).token, token)) return found;
    }
    if (leads_to(root, "/", token)) return "/";
    for (const std::string& path : hard_links_below(root, true)) {
        if (same_token(object_info(root, path).token, token) && leads_to(root, path, token))
            return "/" + path;
    }
    return {};
}

bool has_unlinked_references(hid_t root, hid_t location, const std::string& name) {
    const auto key = [](const H5O_info2_t& info) {
        return std::pair{info.fileno, std::bit_cast<std::array<u8, sizeof info.token>>(info.token)};
    };
    std::map<decltype(key({})), i64> unexplained;
    const auto note = [&](const H5O_info2_t& info) {
        if (info.rc > 1) unexplained[key(info)] = info.rc;
        return info.type == H5O_TYPE_GROUP;
    };
    if (note(object_info(location, name))) {
        const Handle group(H5Gopen2(location, name.c_str(), H5P_DEFAULT));
        for (const std::string& path : hard_links_below(group, true)) note(object_info(group, path));
    }
    if (unexplained.empty()) return false;
    --unexplained[key(object_info(root, "."))]; // the superblock's
    for (const std::string& path : hard_links_below(root, true)) --unexplained[key(object_info(root, path))];
    return std::ranges::any_of(unexplained, [](const auto& entry) { return entry.second > 0; });
}

std::vector<hid_t> open_ids(unsigned kinds) {
    std::vector<hid_t> ids(static_cast<size_t>(check(H5Fget_obj_count(H5F_OBJ_ALL, kinds))));
    if (!ids.empty())
        ids.resize(static_cast<size_t>(check(H5Fget_obj_ids(H5F_OBJ_ALL, kinds, ids.size(), ids.data()))));
    return ids;
}

Handle open_even_if_open(hid_t location, const std::string& name) {
    Handle object = Handle::attempt(H5Oopen(location, name.c_str(), H5P_DEFAULT));
    if (object.valid()) return object;
    const H5O_info2_t wanted = object_info(location, name);
    for (const hid_t id : open_ids(H5F_OBJ_DATASET)) {
        const H5O_info2_t info = object_info(id, ".");
        if (info.fileno != wanted.fileno || !same_token(info.token, wanted.token)) continue;
        check(H5Iinc_ref(id));
        return Handle(id);
    }
    return Handle(H5Oopen(location, name.c_str(), H5P_DEFAULT)); // for HDF5's own account of the failure
}

Handle making_parents() {
    Handle properties(H5Pcreate(H5P_LINK_CREATE));
    check(H5Pset_create_intermediate_group(properties, 1));
    return properties;
}

void copy_orders(hid_t group, hid_t creation) {
    const Handle original(H5Gget_create_plist(group));
    unsigned order = 0;
    check(H5Pget_link_creation_order(original, &order));
    check(H5Pset_link_creation_order(creation, order));
    check(H5Pget_attr_creation_order(original, &order));
    check(H5Pset_attr_creation_order(creation, order));
}

Handle ordered_like(hid_t group, hid_t kind) {
    Handle properties(H5Pcreate(kind));
    copy_orders(group, properties);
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
