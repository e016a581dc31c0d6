#include "h5tools/common/output.hpp"

#include "h5tools/common/interruption.hpp"
#include "layout/support/error.hpp"
#include "layout/support/file.hpp"
#include "layout/support/text.hpp"
#include "vol_connector/callbacks/registry.hpp"
#include "vol_connector/files/stand_in.hpp"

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
    : target_(real_path(output.path)),
      path_(fmt::format("{}h5bat-{}.partial/{}", folder_of(target_), hex_id(random_number()),
                        target_.substr(target_.rfind('/') + 1))) {
    defer_interruptions();
    make_folders(folder_of(path_));
}

Draft::~Draft() {
    abandon(path_);
}

void Draft::abandon(const std::string& path) {
    discard(folder_of(path));
}

void Draft::publish() {
    stop_if_interrupted();
    const DataFolder from(path_);
    const DataFolder to(target_);
    const std::optional<std::string> replaced = identify(to.path()) ? read_file_id(target_) : std::nullopt;
    for (const std::string& file_id : list_folder(from.path())) {
        make_folders(to.path());
        rename_file(from.path() + "/" + file_id, to.path() + "/" + file_id);
    }
    rename_file(path_, target_);
    if (replaced) to.remove(*replaced);
}

} // namespace h5bat::tools
