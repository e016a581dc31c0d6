/// A file lives until its last reference goes. This follows HDF5's rules for when that is.
#pragma once

#include "vol_connector/steps/open_file.hpp"

namespace h5bat {

/// One native file: what H5Fcreate, H5Fopen, H5Freopen or an external link opened. It lasts while any id
/// refers to it, or to another in its *family*, which is the openings that are mounted on one another.
struct Opening {
    void* native = nullptr;
    std::shared_ptr<OpenFile> file;
    int ids = 0;      ///< Of every kind.
    int file_ids = 0; ///< Of those, the file's own.

    bool is_ending = false;  ///< The close that ends it has begun.
    bool is_private = false; ///< It is h5bat's own, and does not count as a reference to the file.

    Opening* parent = nullptr;
    std::vector<Opening*> children;
    H5O_token_t mount_point{}; ///< In the parent.
    H5O_token_t root{};        ///< Only known while it is mounted.

    /// Absolute paths in a mounted file start at its parent's root. So h5bat reaches the file's own root
    /// through this second opening, which is not mounted.
    Opening* unmounted = nullptr;

    /// This one and those mounted below it.
    std::vector<Opening*> subtree();
    std::vector<Opening*> family();

    /// Whether closing one id of this opening would make HDF5 close its whole family.
    bool ends_with(H5I_type_t closing);
};

using Openings = std::vector<Opening*>;

int count_ids(const Openings& openings);

/// Null if the connector has no id for anything in that native file.
Opening* find_opening(void* native_file);

Opening& add_opening(void* native_file, std::shared_ptr<OpenFile> file);

/// Forgets the family of `opening` if no id refers to it any longer.
void forget_if_unused(Opening& opening) noexcept;

/// The file's openings, but for those that are private or ending.
Openings live_openings(const OpenFile& file);

/// Null if the connector has no opening of the file with that number.
std::shared_ptr<OpenFile> find_file(unsigned long number);

/// One opening of each file, in the order in which the files were opened. That is the same on all ranks that
/// share any of them.
Openings one_opening_of_each_file();

/// An id for a native group that has just been opened, for use with HDF5's public API. Closes it on failure.
Handle register_group(void* group);

/// An id for the root group of the opening's own file, even if that is mounted on another.
Handle root_of(Opening& opening);

} // namespace h5bat
