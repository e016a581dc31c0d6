/// Finding the positions among a step's columns.
#pragma once

#include "layout/query/names.hpp"

namespace h5bat {

using Axes = std::vector<ComponentRef>;
using NamedComponents = std::vector<NamedComponent>;

/// The components of one N x k column, or of the columns and members that `wanted` names.
Axes named_axes(const NamedComponents& names, std::span<const std::string> wanted);

/// Columns named like `wanted` in any case, or else such members of compounds. The last may be absent.
Axes axes_in_any_case(const NamedComponents& names, const std::array<std::string, max_axes>& wanted);

} // namespace h5bat
