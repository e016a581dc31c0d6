#pragma once

#include "layout/base/types.hpp"

namespace h5bat {

/// From the kernel, so no two processes draw alike.
u64 random_number();

} // namespace h5bat
