#pragma once

#include "layout/base/types.hpp"

namespace h5bat {

/// XXH3, 64 bits, seed 0.
u64 checksum(ByteView bytes);

} // namespace h5bat
