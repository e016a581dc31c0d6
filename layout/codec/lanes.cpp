#include "layout/codec/lanes.hpp"

#include "layout/base/error.hpp"

namespace h5bat {

std::vector<Lane> lanes_of(const ColumnSpec& spec, std::span<const Precision> precisions) {
    expect_stored(precisions.size() == spec.components.size(), "a column cannot be coded as it says it is");
    std::vector<Lane> lanes;
    std::vector<bool> covered(spec.row_size(), false);
    for (size_t index = 0; index < precisions.size(); ++index) {
        const Component& component = spec.components[index];
        const Precision& precision = precisions[index];
        expect_stored(!precision.has_lattice() || (precision.exponent > -1023 && precision.exponent < 1023),
                      "a lattice is out of range");
        if (!component.has_bits()) continue;
        lanes.push_back({component.is_narrow() ? component.as_bits() : component.unnamed(),
                         precision.exponent, precision.multiplier});
        std::fill_n(covered.begin() + static_cast<i64>(component.offset), component.stored_size(), true);
    }
    // Strings, padding and unusual numbers go byte by byte.
    for (size_t offset = 0; offset < covered.size(); ++offset) {
        if (!covered[offset]) lanes.push_back({{{}, Scalar::uint8, false, offset}});
    }
    return lanes;
}

} // namespace h5bat
