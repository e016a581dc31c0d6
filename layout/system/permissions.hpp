/// Who may use a file, as something that another file or folder can be given whatever the umask is.
#pragma once

#include <optional>
#include <string>
#include <sys/types.h>

namespace h5bat {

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
