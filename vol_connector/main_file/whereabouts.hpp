#pragma once

#include <string>

namespace h5bat {

/// Tells where an open file is now. HDF5 holds a file by its descriptor, so natively it may be renamed while
/// it is open, and so may the folders above it.
class Whereabouts {
public:
    /// Borrows `descriptor`. If that is -1, it holds the file at `path` itself, unless that is empty.
    Whereabouts(int descriptor, const std::string& path);
    Whereabouts(const Whereabouts&) = delete;
    Whereabouts& operator=(const Whereabouts&) = delete;
    ~Whereabouts();

    /// Empty if that is still `last_known`, the system does not say, or the file has been deleted. Unless it
    /// has moved, this asks nothing of the file's own file system.
    std::string new_path(const std::string& last_known) const;

private:
    bool owns_;
    int descriptor_;
};

} // namespace h5bat
