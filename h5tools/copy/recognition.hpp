#pragma once

#include "h5tools/copy/file_copy.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat::tools {

/// The options to convert a file with: the user's, with the layout that makes the most datasets columns
/// unless they name one, and then those `added`. Fails with the reason if there would be none. `root` is the
/// file's.
Options recognise_layout(hid_t root, const Datasets& datasets, const std::string& given,
                         const std::string& added);

} // namespace h5bat::tools
