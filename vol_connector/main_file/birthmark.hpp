/// An extended attribute on the main file in which a file id was first used. It outlives the file's contents,
/// so it tells what a file held before it was overwritten in place, and it tells the original from its
/// copies. A file system need not have such attributes. Then h5bat has less proof, and keeps more steps.
#pragma once

#include "layout/base/types.hpp"

#include <optional>

namespace h5bat {

struct Birthmark {
    std::string file_id; ///< Empty until the file has steps.
    i64 since = 0;       ///< No file that last changed before this time can be a copy. In nanoseconds.
};

/// Nothing for a copy, even one that took the attribute along.
std::optional<Birthmark> birthmark_of(const std::string& main_file);

/// The `since` of the file's mark if that has `file_id`, and otherwise 0.
i64 birth_of(const std::string& main_file, const std::string& file_id);

void set_birthmark(const std::string& main_file, const std::string& file_id);

} // namespace h5bat
