#include "vol_connector/main_file/writing_marker.hpp"

#include <sys/file.h>

namespace h5bat {

WritingMarker::WritingMarker(const std::string& folder) : folder_(folder) {
    const std::string path = folder + "/" + std::string(writing_marker);
    if (is_symbolic_link(path)) discard(path);
    file_.emplace(path, File::Mode::create_or_write);
    flock(file_->descriptor(),
          LOCK_EX | LOCK_NB); // not every file system has locks, and none is needed to write
}

WritingMarker::~WritingMarker() {
    discard(folder_ + "/" + std::string(writing_marker));
    discard_if_empty(folder_);
}

} // namespace h5bat
