/// Finding the positions among a step's columns.
#pragma once

#include "layout/format/frame.hpp"
#include "layout/query/names.hpp"
#include "vol_connector/layouts/paths.hpp"

namespace h5bat {

using Axes = std::vector<ComponentRef>;
using NamedComponents = std::vector<NamedComponent>;

/// The components of one N x k column, or of the columns and members that `wanted` names.
Axes named_axes(const NamedComponents& names, std::span<const std::string> wanted);

/// Columns named like `wanted` in any case, or else such members of compounds. The last may be absent.
Axes axes_in_any_case(const NamedComponents& names, const std::array<std::string, max_axes>& wanted);

/// The plain frame of a step's particles. It knows which axes their positions lack although `group` has them.
Frame frame_of_columns(hid_t root, const std::string& group, const StepIndex& index);

} // namespace h5bat
