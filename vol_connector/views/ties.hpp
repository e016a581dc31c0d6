/// Whether a dataset that a view has not cut may be shown as it is.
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

} // namespace h5bat
