/// From the names that people give to data sets, to files.
#pragma once

#include "layout/base/types.hpp"

#include <optional>

namespace h5bat {

/// A name is a file, a snapshot's name without the number of a part, a glob, a folder, or an openPMD pattern
/// with %T or its .pmd file. The files of each come in natural order. Fails if a name has none.
std::vector<std::string> files_named(std::span<const std::string> names);

/// The number in each name: the first run of digits that tells all apart, or else the widest that varies, so
/// some may repeat. The folders count where the names are alike. Nothing if a name has no such run.
std::optional<std::vector<i64>> numbers_in_names(std::span<const std::string> files);

} // namespace h5bat
