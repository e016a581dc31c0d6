/// Which encoding each column gets.
#pragma once

#include "aggregation/write/error_bounds.hpp"

namespace h5bat {

enum class Compression : u8 {
    with_bounds, ///< Only where there are error bounds: the columns that have them, and those with integers.
    lossless,    ///< Every column.
    fast,        ///< Every column, and packed where it can be.
};

/// How to store a column of `partition` whose new values have `precisions`. `kept` is the coding of its older
/// values, if any remain.
Coding choose_coding(const ColumnSpec& spec, const Partition& partition, std::vector<Precision> precisions,
                     const Coding* kept, Compression compression, std::span<const ErrorBound> bounds);

} // namespace h5bat
