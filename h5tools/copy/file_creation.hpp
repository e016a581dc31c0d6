/// What a copy cannot take over as it is: the properties that a file was created with, and references.
#pragma once

#include "layout/hdf5/hdf5.hpp"

namespace h5bat::tools {

/// The creation properties of `file` and of its root group, for a copy that will hold `bytes` of values.
Handle creation_like(hid_t file, u64 bytes);

/// Fills the user block of the closed file at `path`, which was created like `file`.
void copy_user_block(hid_t file, const std::string& path);

/// References are addresses in one file, so a copy must look each one up again by its path.
bool has_references(hid_t type);

std::vector<std::string> attributes_with_references(hid_t object);

/// Changes the references among `count` values from objects in the file of `from` to those with the same
/// paths in the file of `to`. A null or dangling reference becomes null.
void redirect_references(hid_t type, size_t count, std::byte* values, hid_t from, hid_t to);

/// Gives the attribute `name`, which both objects have, the redirected values of the original's.
void copy_references(const std::string& name, hid_t original, hid_t copy);

} // namespace h5bat::tools
