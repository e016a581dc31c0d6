#include "tests/harness/contents.hpp"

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

/// Values that point into a heap or at an object differ between any two files.
bool is_plain_data(hid_t type) {
    return H5Tdetect_class(type, H5T_VLEN) == 0 && H5Tdetect_class(type, H5T_REFERENCE) == 0 &&
           H5Tis_variable_str(type) == 0;
}

std::string buffer_for(hid_t type, hid_t space) {
    return std::string(H5Tget_size(type) * ok(H5Sget_simple_extent_npoints(space)), '\0');
}

/// Returns whether it is a dataset that has any elements.
bool note_object(Journal& journal, hid_t file, const std::string& path) {
    const hid_t id =
        journal.attempt("H5Oopen " + path, [&] { return H5Oopen(file, path.c_str(), H5P_DEFAULT); });
    if (id < 0) return false;
    const Handle object(id);
    H5O_info2_t info{};
    ok(H5Oget_info3(object, &info, H5O_INFO_BASIC | H5O_INFO_NUM_ATTRS));
    journal.note(path, summary_of(info));
    note_attributes(journal, object, ".");
    if (info.type != H5O_TYPE_DATASET) return false;
    const Handle type(H5Dget_type(object));
    journal.note(path + " shape", shape_of(object));
    journal.note(path + " class", H5Tget_class(type));
    journal.note(path + " byte order", H5Tget_order(type));
    std::string bytes = buffer_for(type, Handle(H5Dget_space(object)));
    if (is_plain_data(type) && journal.note_outcome("reading " + path, H5Dread(object, type, H5S_ALL, H5S_ALL,
                                                                               H5P_DEFAULT, bytes.data())))
        journal.note(path + " values", bytes);
    return !bytes.empty();
}

} // namespace

std::vector<std::string> note_file(Journal& journal, const std::string& name, hid_t file) {
    journal.line("contents of " + name);
    note_object(journal, file, ".");
    std::vector<std::string> datasets;
    for (const std::string& path : paths_below(file)) {
        H5L_info2_t link{};
        ok(H5Lget_info2(file, path.c_str(), &link, H5P_DEFAULT));
        journal.note(path + " link", link.type);
        if (note_object(journal, file, path) && link.type == H5L_TYPE_HARD) datasets.push_back("/" + path);
    }
    return datasets;
}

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
    const Handle space(H5Aget_space(attribute));
    if (H5Tis_variable_str(type) > 0 && H5Sget_simple_extent_npoints(space) == 1) {
        char* text = nullptr;
        ok(H5Aread(attribute, type, &text));
        const std::string value = text == nullptr ? "" : text;
        ok(H5free_memory(text));
        journal.note(label, value.substr(0, 20) + " of " + std::to_string(value.size()));
    } else if (is_plain_data(type)) {
        std::string bytes = buffer_for(type, space);
        ok(H5Aread(attribute, type, bytes.data()));
        journal.note(label, bytes);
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
