/// An RGB image, with what a plot needs drawn on it.
#pragma once

#include "layout/base/types.hpp"

#include <array>

namespace h5bat::tools {

/// Red, green and blue, from 0 to 255.
using Colour = std::array<double, 3>;

/// The colour at `place`, from 0 to 1, on a ramp whose lightness only rises.
Colour ramp(double place);

/// In pixels from the top left corner.
struct Spot {
    double x = 0;
    double y = 0;
};

class Canvas {
public:
    Canvas(size_t width, size_t height, Colour background);

    /// Pixels outside the image are ignored.
    void blend(i64 x, i64 y, const Colour& colour, double opacity = 1);

    /// Smooth, with round ends.
    void line(Spot from, Spot to, double thickness, const Colour& colour);

    struct Lettering {
        double size = 12;     ///< The height of a capital.
        double anchor = 0;    ///< The share of the text that comes before the spot.
        bool upwards = false; ///< Turned to read from the bottom up.
    };

    /// One line, centred across its height on `at`. Bytes outside ASCII show as question marks.
    void text(std::string_view letters, Spot at, const Lettering& style, const Colour& colour);

    void write_png(const std::string& path) const;

private:
    size_t width_;
    size_t height_;
    std::vector<u8> pixels_;
};

} // namespace h5bat::tools
