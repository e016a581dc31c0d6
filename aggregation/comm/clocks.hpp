/// Ranks that write the same cells order their writes by messages of their own, which h5bat does not see. So
/// it goes by when the writes were made. No two hosts agree on the time, and a wall clock can be set back.
#pragma once

#include "aggregation/comm/communicator.hpp"

namespace h5bat {

/// Nanoseconds on a clock that is never set. No two calls give the same.
i64 steady_time();

/// Collective. What to add to each rank's steady_time to get the root's.
///
/// Ranks that share a clock get the same. Otherwise the error is less than half of the quickest round trip,
/// and a message that orders two writes takes about that long itself.
std::vector<i64> compare_clocks(const Communicator& comm);

} // namespace h5bat
