#pragma once

#include "h5tools/repair/survey.hpp"

namespace h5bat::tools {

/// Makes every stand-in of the closed `draft` name its step in `<folder>/<file_id>`. Each object stays at its
/// address with all that it has, so links, attributes, comments and references are untouched. `survey` is of
/// the file that `draft` is a copy of. The result is read back with HDF5, and it fails if that differs.
void retarget_stand_ins(const std::string& draft, const repair::Survey& survey, const std::string& folder,
                        const std::string& file_id);

} // namespace h5bat::tools
