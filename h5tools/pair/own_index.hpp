/// The index of a step that has just been copied for a new main file. It can stay a hard link, unless it says
/// something that was only true of the files that shared the step.
#pragma once

#include "h5tools/repair/inventory.hpp"

namespace h5bat::tools {

/// `step` is the original, and its copy is at `address` in `folder`, which belongs to the open file `root`.
void adapt_index(hid_t root, const repair::StepFolder& step, const StepAddress& address,
                 const std::string& folder);

} // namespace h5bat::tools
