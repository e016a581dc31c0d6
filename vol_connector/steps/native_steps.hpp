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

/// The steps at or below `location` that have particles, and none in its file's subfiles. They are known by
/// their layout, or are in a series with one that is `indexed` or with `like`. All paths are from `location`.
std::vector<std::string> native_steps_below(hid_t location, std::span<const std::string> indexed,
                                            const std::string& like = {});

/// Whether `group` is there and has a dataset with any rows, apart from fields and tables that a layout
/// knows.
bool has_rows(hid_t location, const std::string& group);

[[noreturn]] void fail_for_native_step(const std::string& step);

/// The same for one of native_steps_below, which may be a link to another file.
[[noreturn]] void fail_for_native_step(hid_t location, const std::string& step);

} // namespace h5bat
