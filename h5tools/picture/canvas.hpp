/// An RGB image, with what a plot needs drawn on it.
#pragma once

#include "h5tools/picture/font.hpp"

#include <array>

namespace h5bat::tools {

/// Red, green and blue, from 0 to 255.
using Colour = std::array<double, 3>;

/// The colour at `place`, from 0 to 1, on a ramp whose lightness only rises.
Colour ramp(double place);

/// In pixels from the top left corner.
struct Spot {
    i64 x = 0;
    i64 y = 0;
};

class Canvas {
public:
    Canvas(size_t width, size_t height, Colour background);

    /// Pixels outside the image are ignored.
    void blend(Spot at, const Colour& colour, double opacity = 1);

    /// The rectangle that has these two pixels in opposite corners.
    void fill(Spot one, Spot other, const Colour& colour);

    /// Centred across its height on `at`, with the share `anchor` of it before that spot.
    void text(const Lettering& lettering, Spot at, double anchor, bool reads_upwards, const Colour& colour);

    void write_png(const std::string& path) const;

private:
    size_t width_;
    size_t height_;
    std::vector<u8> pixels_;
};

} // namespace h5bat::tools
