/// The small things that layouts keep beside their particles.
#pragma once

#include "layout/hdf5/hdf5.hpp"

#include <optional>

namespace h5bat {

/// A long double holds every 64-bit integer exactly.
using Numbers = std::vector<long double>;

/// Whether `path` leads to an object.
bool has_object(hid_t root, const std::string& path);

bool is_numeric(hid_t type);

/// Empty if there is no such attribute, or it has no numbers.
Numbers attribute_numbers(hid_t root, const std::string& path, const char* name);

/// Its first number.
long double attribute_or(hid_t root, const std::string& path, const char* name, long double otherwise);

/// Empty if there is no such attribute, or it is not one string.
std::string attribute_text(hid_t root, const std::string& path, const char* name);
std::optional<std::string> text_in(hid_t attribute);

Numbers dataset_numbers(hid_t dataset);

/// Replace the values of what exists already.
void write_attribute_numbers(hid_t root, const std::string& path, const char* name, const Numbers& numbers);
void write_dataset_numbers(hid_t dataset, const Numbers& numbers);

} // namespace h5bat
