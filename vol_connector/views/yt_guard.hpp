/// yt keeps its index, its k-d tree and its smoothing lengths in files beside a snapshot. It would build them
/// from a view, and trust them in every later run. The Python package steers it to files of its own for each
/// view.
#pragma once

namespace h5bat {

inline bool is_yt_steered = false;

/// Fails if this process has loaded yt, and nothing steers it.
void expect_no_unsteered_yt();

} // namespace h5bat
