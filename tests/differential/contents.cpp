#include "tests/differential/contents.hpp"

#include <array>
#include <cstring>

namespace h5bat::test {
namespace {

herr_t collect_path(hid_t /*group*/, const char* path, const H5L_info2_t* /*info*/, void* paths) {
    if (!is_connectors_own(path)) static_cast<std::vector<std::string>*>(paths)->emplace_back(path);
    return 0;
}

herr_t read_attribute(hid_t object, const char* name, const H5A_info_t* /*info*/, void* journal) {
    note_attribute(*static_cast<Journal*>(journal), Handle(H5Aopen(object, name, H5P_DEFAULT)));
    return 0;
}

} // namespace

bool is_connectors_own(const std::string& path) {
    return path.starts_with("_bat") || path.starts_with("mnt/_bat");
}

std::vector<std::string> paths_below(hid_t group) {
    std::vector<std::string> paths;
    ok(H5Lvisit2(group, H5_INDEX_NAME, H5_ITER_INC, collect_path, &paths));
    return paths;
}

void note_attribute(Journal& journal, hid_t attribute) {
    const std::string label =
        "@" + name_from([&](char* name, std::size_t size) { return H5Aget_name(attribute, size, name); });
    const Handle type(H5Aget_type(attribute));
    if (H5Tis_variable_str(type) > 0) {
        char* text = nullptr;
        ok(H5Aread(attribute, type, &text));
        const std::string value = text == nullptr ? "" : text;
        ok(H5free_memory(text));
        journal.note(label, value.substr(0, 20) + " of " + std::to_string(value.size()));
    } else {
        std::int64_t number = 0;
        ok(H5Aread(attribute, H5T_NATIVE_INT64, &number));
        journal.note(label, number);
    }
}

void note_attributes(Journal& journal, hid_t parent, const std::string& path) {
    journal.attempt("H5Aiterate_by_name " + path, [&] {
        return H5Aiterate_by_name(parent, path.c_str(), H5_INDEX_NAME, H5_ITER_INC, nullptr, read_attribute,
                                  &journal, H5P_DEFAULT);
    });
}

void note_values(Journal& journal, hid_t dataset, hid_t transfer) {
    std::vector<double> values(ok(H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset)))), -0.5);
    const auto read = [&] {
        return H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, transfer, values.data());
    };
    if (journal.attempt("H5Dread", read) >= 0) journal.note("all rows", values);
}

std::string summary_of(const H5O_info2_t& info) {
    return "type " + std::to_string(info.type) + ", " + std::to_string(info.rc) + " links, " +
           std::to_string(info.num_attrs) + " attributes";
}

std::string name_from(const std::function<ssize_t(char*, std::size_t)>& call) {
    std::array<char, 256> name{};
    return call(name.data(), name.size()) < 0 ? "(failed)" : name.data();
}

std::string if_only_name(hid_t object, const std::string& path) {
    const auto info_at = [&](const std::string& name) {
        H5O_info2_t info{};
        H5Oget_info_by_name3(object, name.c_str(), &info, H5O_INFO_BASIC, H5P_DEFAULT);
        return info;
    };
    H5O_info2_t own{};
    ok(H5Oget_info3(object, &own, H5O_INFO_BASIC));
    const H5O_info2_t named = info_at(path);
    if (named.fileno != own.fileno || std::memcmp(&named.token, &own.token, sizeof own.token) != 0)
        return path;
    for (std::string part = path; !part.empty(); part.erase(part.rfind('/')))
        if (info_at(part).rc > 1) return "one of its several names";
    return path;
}

} // namespace h5bat::test
