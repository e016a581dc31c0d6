#include "layout/tree/component.hpp"

#include "layout/tree/kernels.hpp"

namespace h5bat {

double ComponentValues::at(size_t row) const {
    return visit_scalar(component->scalar, [&](auto zero) {
        return static_cast<double>(component->load<decltype(zero)>(rows + row * row_size));
    });
}

const double* ComponentValues::widened(size_t first, size_t count, double* scratch) const {
    const std::byte* start = rows + first * row_size;
    if (is_array_of(Scalar::float64)) return reinterpret_cast<const double*>(start);
    if (is_array_of(Scalar::float32)) {
        kernels::widen({reinterpret_cast<const float*>(start), count}, scratch);
        return scratch;
    }
    const Component layout = component->unnamed();
    visit_scalar(layout.scalar, [&, stride = row_size](auto zero) {
        for (size_t row = 0; row < count; ++row) {
            scratch[row] = static_cast<double>(layout.load<decltype(zero)>(start + row * stride));
        }
    });
    return scratch;
}

} // namespace h5bat
