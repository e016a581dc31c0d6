#pragma once

#include "vol_connector/files/open_step.hpp"
#include "vol_connector/files/stand_in.hpp"

#include <set>

namespace h5bat {

/// Enters in a step's changes where its group and columns now are, given the `links` of every stand-in in
/// the file. Only `suspects` are ever dropped: a column that this run did not unlink may be missing only
/// because the main file is stale. False if one must wait, as it is unlinked but still open.
bool follow_links(OpenStep& step, const std::map<StandIn, std::vector<std::string>>& links,
                  const std::set<StandIn>& suspects);

} // namespace h5bat
