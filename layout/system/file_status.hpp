/// What the file system knows of a file, beyond its contents. Nothing here fails or follows a symbolic link.
#pragma once

#include "layout/base/types.hpp"

#include <optional>

namespace h5bat {

/// Times are in nanoseconds, by the file system's clock.
struct FileStatus {
    bool is_regular = false;
    bool is_folder = false;
    u64 inode = 0;
    u64 links = 0;
    u64 size = 0;
    i64 read = 0;
    i64 changed = 0; ///< Its contents, names or permissions. No program can set this time.

    bool operator==(const FileStatus&) const = default;
};

std::optional<FileStatus> status_of(const std::string& path);

/// A word that no other file has had, even one with the same inode. Empty if the system cannot give one.
std::string lifelong_name(const std::string& path);

/// Empty if there is none.
std::string extended_attribute(const std::string& path, const char* name);

/// Where the file system has them, and allows it.
void set_extended_attribute(const std::string& path, const char* name, std::string_view value);

} // namespace h5bat
