/// The links of a group.
#pragma once

#include "layout/hdf5/hdf5.hpp"

namespace h5bat {

/// Whether every link on the way to `path` exists.
bool has_link(hid_t location, const std::string& path);

struct FoundLink {
    std::string path;
    H5L_type_t type;
};

/// The links in a group, by name, and with `recursive` those in the groups below it.
std::vector<FoundLink> links_below(hid_t group, bool recursive);

/// The paths of the hard links in a group, by name, and with `recursive` those in the groups below it.
std::vector<std::string> hard_links_below(hid_t group, bool recursive);

/// The names of the links of every kind in the group at `path`. None if there is no such group.
std::vector<std::string> link_names_in(hid_t location, const std::string& path);

} // namespace h5bat
