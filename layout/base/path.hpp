/// Taking paths apart, whether they are a file system's or within an HDF5 file.
#pragma once

#include <string>
#include <string_view>

namespace h5bat {

/// All up to and including the last slash. Empty if there is none.
inline std::string way_to(std::string_view path) {
    return std::string(path.substr(0, path.rfind('/') + 1));
}

/// The same, as a name that the system takes.
inline std::string folder_of(std::string_view path) {
    return way_to(path).empty() ? "./" : way_to(path);
}

inline std::string last_name(std::string_view path) {
    return std::string(path.substr(way_to(path).size()));
}

/// The way without its slash, so it is empty for a name in the root.
inline std::string above(std::string_view path) {
    const std::string way = way_to(path);
    return way.substr(0, way.size() - 1);
}

/// The same, but the root is "/".
inline std::string parent_path(std::string_view path) {
    const std::string parent = above(path);
    return parent.empty() ? "/" : parent;
}

} // namespace h5bat
