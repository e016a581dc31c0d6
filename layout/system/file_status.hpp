/// What the file system knows of a file, beyond its contents.
#pragma once

#include "layout/base/types.hpp"

#include <optional>
#include <string>
#include <sys/types.h>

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

/// Who may use a file, as something that another file or folder can be given whatever the umask is.
struct Permissions {
    mode_t mode = 0; ///< Only the bits for reading and writing.
    uid_t owner = 0;
    gid_t group = 0;

    /// Nothing if the file cannot be examined.
    static std::optional<Permissions> of(const std::string& path);

    /// Does what this user and that file system allow. The owner can always read and write, and whoever can
    /// read a folder can enter it. If the group cannot be set, the one that stays gets no more than everybody
    /// does.
    void give_to(const std::string& path) const;

    bool operator==(const Permissions&) const = default;
};

/// Gives a file or folder the permissions of the folder that it is in.
void inherit_permissions(const std::string& path);

} // namespace h5bat
