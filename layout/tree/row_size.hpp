#pragma once

#include "layout/base/types.hpp"

#include <type_traits>

namespace h5bat {

template <size_t size>
using FixedSize = std::integral_constant<size_t, size>;

/// Gives `loop` the common row sizes as constants, which turns its memcpy into plain moves.
template <class Loop>
void with_row_size(size_t row_size, Loop loop) {
    switch (row_size) {
    case 1: return loop(FixedSize<1>{});
    case 2: return loop(FixedSize<2>{});
    case 4: return loop(FixedSize<4>{});
    case 8: return loop(FixedSize<8>{});
    case 12: return loop(FixedSize<12>{});
    case 16: return loop(FixedSize<16>{});
    case 24: return loop(FixedSize<24>{});
    case 32: return loop(FixedSize<32>{});
    default: return loop(row_size);
    }
}

} // namespace h5bat
