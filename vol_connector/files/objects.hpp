/// Everyday work on HDF5 objects, through the public API.
#pragma once

#include "layout/storage/hdf5.hpp"

namespace h5bat {

H5O_info2_t object_info(hid_t location, const std::string& name);
std::string path_of(hid_t object);

/// Whether every link on the way to `path` exists.
bool has_link(hid_t location, const std::string& path);

/// The paths of the hard links in a group, by name, and with `recursive` those in the groups below it.
std::vector<std::string> hard_links_below(hid_t group, bool recursive);

/// Link creation properties that make missing groups on the way.
Handle making_parents();

/// New creation properties of class `kind` that track the orders that `group` does. Its own properties also
/// describe its links, and must not be reused.
Handle ordered_like(hid_t group, hid_t kind);

/// Every attribute but h5bat's own, in creation order where that is tracked.
std::vector<std::string> attribute_names(hid_t object);

/// Replaces any of that name. References are copied only within a file, since they mean nothing in another.
void copy_attribute(hid_t from, hid_t to, const std::string& name);
void copy_attributes(hid_t from, hid_t to);

} // namespace h5bat
