#include "vol_connector/main_file/whereabouts.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <climits>

namespace h5bat {

// Closing an O_PATH descriptor leaves the process's locks on the file alone, which MPI-IO may hold.
Whereabouts::Whereabouts(int descriptor, const std::string& path)
    : owns_(descriptor < 0 && !path.empty()),
      descriptor_(owns_ ? open(path.c_str(), O_PATH | O_CLOEXEC) : descriptor) {}

Whereabouts::~Whereabouts() {
    if (owns_ && descriptor_ >= 0) close(descriptor_);
}

std::string Whereabouts::new_path(const std::string& last_known) const {
    std::array<char, PATH_MAX> found{};
    const std::string link = "/proc/self/fd/" + std::to_string(descriptor_);
    struct stat held{};
    struct stat named{};
    const bool has_moved = descriptor_ >= 0 && readlink(link.c_str(), found.data(), found.size() - 1) > 0 &&
                           found.data() != last_known && fstat(descriptor_, &held) == 0 &&
                           stat(found.data(), &named) == 0;
    return has_moved && held.st_ino == named.st_ino && held.st_dev == named.st_dev ? found.data() : "";
}

} // namespace h5bat
