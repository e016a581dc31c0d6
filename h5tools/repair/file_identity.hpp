/// Which file id is a main file's, even when the file no longer says.
#pragma once

#include "h5tools/repair/survey.hpp"

namespace h5bat::repair {

/// The one that `survey` shows, or else `wanted_id`, or else the likeliest. Empty if the file has no steps.
std::string choose_file_id(const DataFolder& folder, const Survey& survey, const std::string& wanted_id,
                           std::vector<std::string>& notes);

} // namespace h5bat::repair
