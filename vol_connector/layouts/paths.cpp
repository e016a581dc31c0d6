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

} // namespace h5bat
