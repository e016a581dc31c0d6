#include "vol_connector/layouts/paths.hpp"

#include <fnmatch.h>

namespace h5bat {

bool is_metadata(const std::string& path) {
    return path == metadata_path || relative_path(std::string(metadata_path), path);
}

std::string join_path(std::string_view base, std::string_view name) {
    std::string path;
    for (std::string_view rest : {name.starts_with('/') ? std::string_view{} : base, name}) {
        while (!rest.empty()) {
            const std::string_view part = rest.substr(0, rest.find('/'));
            if (!part.empty() && part != ".") path.append("/").append(part);
            rest.remove_prefix(std::min(rest.size(), part.size() + 1));
        }
    }
    return path.empty() ? "/" : path;
}

std::optional<std::string> relative_path(const std::string& group, const std::string& path) {
    const std::string prefix = group == "/" ? group : group + "/";
    if (path.size() <= prefix.size() || !path.starts_with(prefix)) return std::nullopt;
    return path.substr(prefix.size());
}

bool matches(const std::string& glob, const std::string& path) {
    return fnmatch(glob.c_str(), path.c_str(), FNM_PATHNAME) == 0 && (path != "/" || glob == "/");
}

bool covers(const std::string& glob, const std::string& path) {
    return glob == path || glob == "/" ||
           (fnmatch(glob.c_str(), path.c_str(), FNM_PATHNAME | FNM_LEADING_DIR) == 0 && path != "/");
}

bool any_names(std::span<const std::string> globs, const std::string& path) {
    return std::ranges::any_of(globs, [&](const std::string& glob) {
        return last_name(glob) == last_name(path) && (glob == path || matches(glob, path));
    });
}

bool matches_end(const std::string& glob, const std::string& path) {
    for (size_t slash = path.find('/'); slash != std::string::npos; slash = path.find('/', slash + 1)) {
        if (matches(glob, path.substr(slash + 1))) return true;
    }
    return matches(glob, path);
}

bool has_link(hid_t location, const std::string& path) {
    for (size_t end = path.find('/', 1);; end = path.find('/', end + 1)) {
        const std::string way = path.substr(0, end);
        if (way != "." && check(H5Lexists(location, way.c_str(), H5P_DEFAULT)) == 0) return false;
        if (end == std::string::npos) return true;
    }
}

std::vector<FoundLink> links_below(hid_t group, bool recursive) {
    const H5L_iterate2_t add = [](hid_t, const char* name, const H5L_info2_t* link, void* found) noexcept {
        try {
            static_cast<std::vector<FoundLink>*>(found)->push_back({name, link->type});
            return 0;
        } catch (const std::bad_alloc&) {
            return -1;
        }
    };
    std::vector<FoundLink> links;
    check(recursive ? H5Lvisit2(group, H5_INDEX_NAME, H5_ITER_INC, add, &links)
                    : H5Literate2(group, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &links));
    return links;
}

std::vector<std::string> hard_links_below(hid_t group, bool recursive) {
    std::vector<std::string> names;
    for (FoundLink& link : links_below(group, recursive)) {
        if (link.type == H5L_TYPE_HARD) names.push_back(std::move(link.path));
    }
    return names;
}

std::vector<std::string> link_names_in(hid_t location, const std::string& path) {
    const Handle group = Handle::attempt(H5Gopen2(location, path.c_str(), H5P_DEFAULT));
    return mapped(group.valid() ? links_below(group, false) : std::vector<FoundLink>{},
                  [&](FoundLink& link) { return std::move(link.path); });
}

} // namespace h5bat
