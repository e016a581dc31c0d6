#pragma once

#include "h5tools/repair/repair.hpp"
#include "vol_connector/main_file/data_folder.hpp"

namespace h5bat::repair {

/// What `verify` does. Its errors do not name the main file.
VerifyReport verify_file(const DataFolder& folder, const RepairProgress& progress);

} // namespace h5bat::repair
