/// A grid of values as a picture, with axes and a colour bar.
#pragma once

#include "h5tools/picture/canvas.hpp"

namespace h5bat::tools {

struct Scale {
    std::string label;
    double low = 0;
    double high = 1;
    bool logarithmic = false;

    /// 0 at `low` and 1 at `high`.
    double place(double value) const;

    /// Round values between the two.
    std::vector<double> ticks() const;

    /// Gives a scale that has no extent a small one.
    void widen_if_flat();
};

struct Plot {
    std::string title;
    Scale across;
    Scale up;
    Scale colour;
    size_t columns = 0;
    size_t rows = 0;
    size_t cell_pixels = 1;
    std::vector<double> cells; ///< Row after row from the bottom. NaN is left blank.

    Canvas draw() const;
};

} // namespace h5bat::tools
