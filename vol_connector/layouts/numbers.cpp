#include "vol_connector/layouts/numbers.hpp"

#include <array>

namespace h5bat {
namespace {

size_t count_of(hid_t space) {
    return static_cast<size_t>(check(H5Sget_simple_extent_npoints(space)));
}

/// Not valid if there is none.
Handle attribute_at(hid_t root, const std::string& path, const char* name) {
    if (!has_object(root, path) || check(H5Aexists_by_name(root, path.c_str(), name, H5P_DEFAULT)) == 0)
        return {};
    return Handle(H5Aopen_by_name(root, path.c_str(), name, H5P_DEFAULT, H5P_DEFAULT));
}

} // namespace

bool has_object(hid_t root, const std::string& path) {
    const bool is_there =
        path == "/" || path == "." || H5Oexists_by_name(root, path.c_str(), H5P_DEFAULT) > 0;
    H5Eclear2(H5E_DEFAULT);
    return is_there;
}

bool is_numeric(hid_t type) {
    const H5T_class_t kind = check(H5Tget_class(type));
    return kind == H5T_INTEGER || kind == H5T_FLOAT;
}

Numbers attribute_numbers(hid_t root, const std::string& path, const char* name) {
    const Handle attribute = attribute_at(root, path, name);
    if (!attribute.valid() || !is_numeric(Handle(H5Aget_type(attribute)))) return {};
    Numbers numbers(count_of(Handle(H5Aget_space(attribute))));
    if (!numbers.empty()) check(H5Aread(attribute, H5T_NATIVE_LDOUBLE, numbers.data()));
    return numbers;
}

long double attribute_or(hid_t root, const std::string& path, const char* name, long double otherwise) {
    const Numbers numbers = attribute_numbers(root, path, name);
    return numbers.empty() ? otherwise : numbers.front();
}

std::string attribute_text(hid_t root, const std::string& path, const char* name) {
    const Handle attribute = attribute_at(root, path, name);
    return attribute.valid() ? text_in(attribute).value_or("") : "";
}

std::optional<std::string> text_in(hid_t attribute) {
    if (count_of(Handle(H5Aget_space(attribute))) != 1) return {};
    const Handle type(H5Aget_type(attribute));
    if (H5Tget_class(type) != H5T_STRING) return {};
    if (check(H5Tis_variable_str(type)) == 0) {
        std::string text(size_of(type), '\0');
        check(H5Aread(attribute, type, text.data()));
        return text.substr(0, text.find('\0'));
    }
    char* text = nullptr;
    check(H5Aread(attribute, type, static_cast<void*>(&text)));
    const std::unique_ptr<char, decltype(H5free_memory)> owned(text, H5free_memory);
    return text == nullptr ? "" : text;
}

Numbers dataset_numbers(hid_t dataset) {
    Numbers numbers(count_of(Handle(H5Dget_space(dataset))));
    if (!numbers.empty())
        check(H5Dread(dataset, H5T_NATIVE_LDOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, numbers.data()));
    return numbers;
}

void write_attribute_numbers(hid_t root, const std::string& path, const char* name, const Numbers& numbers) {
    // HDF5 cannot write an attribute that was opened by name while its object is closed.
    const Handle object(H5Oopen(root, path.c_str(), H5P_DEFAULT));
    const Handle attribute(H5Aopen(object, name, H5P_DEFAULT));
    if (count_of(Handle(H5Aget_space(attribute))) != numbers.size())
        fail(ErrorKind::argument, "the attribute {} of {} does not have {} values", name, path,
             numbers.size());
    check(H5Awrite(attribute, H5T_NATIVE_LDOUBLE, numbers.data()));
}

void write_dataset_numbers(hid_t dataset, const Numbers& numbers) {
    check(H5Dwrite(dataset, H5T_NATIVE_LDOUBLE, simple_space(std::array{u64{numbers.size()}}), H5S_ALL,
                   H5P_DEFAULT, numbers.data()));
}

} // namespace h5bat
