/// Particles that are in the main file itself. No view or query can choose among them, and none may pass them
/// over.
#pragma once

#include "vol_connector/layouts/layout.hpp"

namespace h5bat {

/// How many rows the positions in `group` have, if it has any by a usual name that are no columns.
std::optional<u64> native_positions_in(hid_t location, const std::string& group);

/// Whether the native dataset at `path` has values for each particle of a step, as the `layout`, any other,
/// or positions near it show. Gives the step.
std::optional<std::string> native_step_of(hid_t root, const Layout& layout, const std::string& path,
                                          std::span<const u64> shape, hid_t type);

/// Whether `group` is there and has a dataset with any rows, apart from fields and tables that a layout
/// knows.
bool has_rows(hid_t location, const std::string& group);

[[noreturn]] void fail_for_native_step(const std::string& step);

} // namespace h5bat
