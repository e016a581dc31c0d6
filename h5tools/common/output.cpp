#include "h5tools/common/output.hpp"

#include "layout/support/error.hpp"
#include "layout/support/file.hpp"
#include "layout/support/text.hpp"
#include "vol_connector/callbacks/registry.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

namespace h5bat::tools {
namespace {

/// With its last slash.
std::string folder_of(const std::string& path) {
    const size_t slash = path.rfind('/');
    return slash == std::string::npos ? "./" : path.substr(0, slash + 1);
}

} // namespace

void Output::expect_free(const std::string& input) const {
    struct stat old{};
    struct stat source{};
    if (stat(path.c_str(), &old) == 0) {
        if (stat(input.c_str(), &source) == 0 && source.st_dev == old.st_dev && source.st_ino == old.st_ino)
            fail(ErrorKind::io, "{} is the input; give the output another name", path);
        if (!S_ISREG(old.st_mode)) fail(ErrorKind::io, "{} is not a regular file", path);
    }
    if (!force && lstat(path.c_str(), &old) == 0) fail(ErrorKind::io, "{} exists; --force replaces it", path);
    if (access(folder_of(path).c_str(), W_OK) != 0)
        fail(ErrorKind::io, "cannot write in {}: {}", folder_of(path), std::strerror(errno));
}

std::string Output::extension() const {
    const size_t dot = path.find_last_of("./");
    return dot == std::string::npos || path[dot] == '/' ? "" : lowered(path.substr(dot + 1));
}

Draft::Draft(const Output& output)
    : target_(identify(output.path) ? real_path(output.path) : output.path),
      path_(fmt::format("{}h5bat-{}.partial", folder_of(target_), hex_id(random_number()))) {}

Draft::~Draft() {
    if (!path_.empty()) discard(path_);
}

void Draft::publish() {
    rename_file(path_, target_);
    path_.clear();
}

} // namespace h5bat::tools
