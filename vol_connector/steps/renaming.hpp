#pragma once

#include "vol_connector/layouts/layout.hpp"
#include "vol_connector/main_file/stand_in.hpp"
#include "vol_connector/steps/open_step.hpp"

namespace h5bat {

/// What has become of a column to which no link leads from the root.
enum class Unlinked : u8 {
    not_by_this_run, ///< It may be missing only because the main file is stale.
    kept,            ///< Something keeps it alive, and it may get a link again.
    gone,
};

/// Enters in a step's changes where its group and columns now are, given the `links` of every stand-in in
/// the file, and the `fate` of each key that has none. False if one is kept, and so must be asked about
/// again.
bool follow_links(OpenStep& step, const StandInLinks& links, const Layout& layout,
                  FunctionRef<Unlinked(const std::string&)> fate);

} // namespace h5bat
