/// Taking a column's new values through the application's lossy filters, whose chunks can span ranks.
#pragma once

#include "aggregation/write/assembly.hpp"

namespace h5bat {

/// Collective. Replays the filters of the last column of `particles` on each chunk that has any of `writes`.
/// Where they fail, the values stay as they were written, and this returns the cause.
std::string apply_lossy_filters(const Communicator& comm, Particles& particles, const Pieces& writes);

} // namespace h5bat
