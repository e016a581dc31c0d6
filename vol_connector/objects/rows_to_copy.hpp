#pragma once

#include "aggregation/comm/communicator.hpp"
#include "layout/base/runs.hpp"
#include "layout/hdf5/hdf5.hpp"

namespace h5bat {

/// Collective. The set of rows that must be written to `copy`, which is new and has the shape and fill value
/// of the array `original`. If that is mostly unwritten, they are only those that have storage.
Runs rows_to_copy(hid_t original, hid_t copy, const Communicator& comm);

} // namespace h5bat
