/// A run in which nothing was rerouted says so, once, when it ends.
#pragma once

#include "vol_connector/options/options.hpp"

namespace h5bat {

/// Notes that some dataset became a column, or some column was opened.
void note_rerouted();

/// Notes why a dataset passed through. The first reason of the run is kept.
void note_not_rerouted(const std::string& reason, LogLevel level);

void give_run_notice();

} // namespace h5bat
