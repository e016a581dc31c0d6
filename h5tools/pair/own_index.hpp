/// The index of a step that has just been copied for a new main file. It can stay a hard link, unless it has
/// the names of the files that shared the step, or would show virtual stand-ins the particles in stored
/// order.
#pragma once

#include "h5tools/repair/inventory.hpp"

namespace h5bat::tools {

/// `step` is the original, and its copy is in `folder`, which belongs to the open file `root`.
void adapt_index(hid_t root, const repair::StepFolder& step, const std::string& folder,
                 bool has_virtual_stand_ins);

} // namespace h5bat::tools
