/// A step's index follows the main file that writes it. That file may add, move and rename columns without
/// starting a new edition, so a copy that shares the step has to go by its own links. So does a file whose
/// links were changed without the plugin.
#pragma once

#include "layout/format/step_index.hpp"

namespace h5bat {

/// By column key, the absolute paths of its stand-in in one main file.
using ColumnLinks = std::map<std::string, std::vector<std::string>>;

/// `index` with only the columns in `links`, under the group and names that they have there. A column whose
/// paths are unknown keeps its name. The `group` is worked out unless it is given.
StepIndex as_linked(StepIndex index, const ColumnLinks& links, const std::string& group = {});

} // namespace h5bat
