#pragma once

#include "layout/storage/hdf5.hpp"
#include "layout/storage/stored_step.hpp"

namespace h5bat {

/// The committed step whose group is `name` from `location`, whichever connector opened the file.
std::shared_ptr<StoredStep> find_step(hid_t location, const std::string& name);

/// The paths from `location` of the steps at or below it, native ones too, in natural order. "." is
/// `location` itself.
std::vector<std::string> list_steps(hid_t location);

/// Those of them that are in one series with `step`. Fails if any is native, or if the file is of no series.
std::vector<std::string> list_series(hid_t location, const std::string& step);

/// The paths that `step` would have at those of the file's times at which it has no particles.
std::vector<std::string> list_gaps(hid_t location, const std::string& step);

/// Fails unless the `steps` are one series. It names the last of each, after the `remedy`.
void expect_one_species(std::span<const std::string> steps, std::string_view remedy);

/// Those of the snapshot that the file is part of, or just itself. Fails if one is missing.
std::vector<std::string> files_of_snapshot(hid_t location);

/// The path of the step that has `number`, for which no other step is opened. A negative number counts from
/// the last step.
std::optional<std::string> numbered_step(hid_t location, i64 number);

} // namespace h5bat
