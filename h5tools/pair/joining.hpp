/// Giving a main file that was parted from its folder a folder of its own.
#pragma once

#include "layout/base/types.hpp"

namespace h5bat::tools {

struct Joined {
    u64 steps = 0;
    std::string source; ///< The data folder that had the last of them.
};

/// Links or copies the steps that the file lacks, from `place` if that is given, and from where the file says
/// that its folder was. Nothing there changes, since other copies of the main file may need it. Fails if any
/// step that is known to be committed cannot be found.
Joined join(const std::string& main_file, const std::string& place);

} // namespace h5bat::tools
