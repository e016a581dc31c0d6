/// What a view refuses: datasets that it has not cut, and readers that would cache it.
#pragma once

#include "vol_connector/main_file/bystanders.hpp"
#include "vol_connector/views/file_view.hpp"

namespace h5bat {

/// Fails with the reason unless a `dataset` in the step, with no row for each of its particles, still holds.
void expect_no_tie_within(FileView& file, const Bystander& dataset, const StepRows& step);

/// The same for one outside the steps. False if the file has none.
bool expect_no_ties(FileView& file, const Bystander& dataset);

/// Says once that a view does nothing to a file.
void tell_of_idle_view(const OpenFile& file, LogLevel level);

/// yt keeps its index, its k-d tree and its smoothing lengths in files beside a snapshot. It would build them
/// from a view, and trust them in every later run. The Python package steers it to files of its own for each
/// view.
inline bool is_yt_steered = false;

/// Fails if this process has loaded yt, and nothing steers it.
void expect_no_unsteered_yt();

} // namespace h5bat
