/// Paths and links within an HDF5 file.
#pragma once

#include "layout/base/path.hpp"
#include "layout/hdf5/hdf5.hpp"

#include <algorithm>
#include <optional>
#include <span>
#include <string>

namespace h5bat {

constexpr std::string_view metadata_path = "/_bat";

/// Whether `path` is at or below h5bat's own group.
bool is_metadata(const std::string& path);

/// `name` made absolute from the group `base`, without "." or repeated slashes.
std::string join_path(std::string_view base, std::string_view name);

/// The part of `path` below `group`, or nothing if it is not there.
std::optional<std::string> relative_path(const std::string& group, const std::string& path);

/// In `glob`, * matches within one name.
bool matches(const std::string& glob, const std::string& path);

/// Whether `glob` matches the absolute `path`, or a group that it is in.
bool covers(const std::string& glob, const std::string& path);

template <class Globs>
bool any_covers(const Globs& globs, const std::string& path) {
    return std::ranges::any_of(globs, [&](const auto& glob) { return covers(glob, path); });
}

/// Whether one of them matches `path` itself, and spells out its last name.
bool any_names(std::span<const std::string> globs, const std::string& path);

/// Whether `glob` matches the last names of the absolute `path`, or all of it.
bool matches_end(const std::string& glob, const std::string& path);

// The links of a group.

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
