#pragma once

#include "layout/query/cursor.hpp"

namespace h5bat::tools {

/// A name for each of the step's coordinates: that of its column, where it has one. None if it has no
/// positions.
std::vector<std::string> position_names(const StoredStep& step);

/// Fails unless it has positions that can be worked out.
void expect_positions(const StoredStep& step);

} // namespace h5bat::tools
