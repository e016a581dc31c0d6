/// The codecs take a row apart into *lanes*: one for each component, and one for each byte that is in none.
#pragma once

#include "layout/codec/precision.hpp"
#include "layout/tree/column_spec.hpp"

namespace h5bat {

struct Lane {
    Component component;
    int exponent = Precision::exact; ///< Of the lattice that a float's values were rounded to.
    u8 multiplier = 1;
};

/// `precisions` has an entry for each of the column's components.
std::vector<Lane> lanes_of(const ColumnSpec& spec, std::span<const Precision> precisions);

} // namespace h5bat
