#include "h5tools/picture/canvas.hpp"

#include "h5tools/picture/glyphs.hpp"
#include "layout/base/error.hpp"
#include "layout/base/text.hpp"

#include <png.h>

#include <algorithm>
#include <cmath>

namespace h5bat::tools {

Colour ramp(double place) {
    constexpr Colour stops[] = {{44, 40, 120},  {48, 88, 178},   {28, 146, 190},
                                {66, 196, 160}, {196, 222, 104}, {255, 244, 190}};
    constexpr size_t last = std::size(stops) - 1;
    const double along = std::clamp(place, 0.0, 1.0) * last;
    const size_t below = std::min(static_cast<size_t>(along), last - 1);
    Colour colour;
    for (size_t channel = 0; channel < colour.size(); ++channel)
        colour[channel] =
            std::lerp(stops[below][channel], stops[below + 1][channel], along - static_cast<double>(below));
    return colour;
}

Canvas::Canvas(size_t width, size_t height, Colour background)
    : width_(width), height_(height), pixels_(width * height * background.size()) {
    for (size_t at = 0; at < pixels_.size(); ++at)
        pixels_[at] = static_cast<u8>(background[at % background.size()]);
}

void Canvas::blend(i64 x, i64 y, const Colour& colour, double opacity) {
    if (static_cast<u64>(x) >= width_ || static_cast<u64>(y) >= height_ || opacity <= 0) return;
    u8* pixel = &pixels_[(y * width_ + x) * colour.size()];
    for (const double channel : colour) {
        *pixel = static_cast<u8>(std::lround(std::lerp(*pixel, channel, std::min(opacity, 1.0))));
        ++pixel;
    }
}

void Canvas::line(Spot from, Spot to, double thickness, const Colour& colour) {
    const double reach = thickness / 2 + 0.5;
    const Spot along{to.x - from.x, to.y - from.y};
    const double squared = std::max(along.x * along.x + along.y * along.y, 1e-9);
    const auto first = [&](double a, double b) { return std::llround(std::min(a, b) - reach - 1); };
    const auto last = [&](double a, double b) { return std::llround(std::max(a, b) + reach); };
    for (i64 y = first(from.y, to.y); y <= last(from.y, to.y); ++y) {
        for (i64 x = first(from.x, to.x); x <= last(from.x, to.x); ++x) {
            const Spot offset{static_cast<double>(x) + 0.5 - from.x, static_cast<double>(y) + 0.5 - from.y};
            const double share = std::clamp((offset.x * along.x + offset.y * along.y) / squared, 0.0, 1.0);
            blend(x, y, colour, reach - std::hypot(offset.x - share * along.x, offset.y - share * along.y));
        }
    }
}

void Canvas::text(std::string_view letters, Spot at, const Lettering& style, const Colour& colour) {
    const double unit = style.size / glyph_capital;
    double pen = -style.anchor * (static_cast<double>(letters.size()) * glyph_advance - 2);
    for (const char letter : letters) {
        const auto spot = [&](std::string_view point) {
            const double right = (pen + point[0] - '0') * unit;
            const double up = (point[1] - '0' - glyph_baseline - glyph_capital / 2) * unit;
            return style.upwards ? Spot{at.x - up, at.y - right} : Spot{at.x + right, at.y - up};
        };
        for (const std::string& stroke : split(glyph(letter), ' ')) {
            for (size_t point = 0; point + 3 < stroke.size(); point += 2)
                line(spot(&stroke[point]), spot(&stroke[point + 2]), std::max(1.0, 0.7 * unit), colour);
        }
        pen += glyph_advance;
    }
}

void Canvas::write_png(const std::string& path) const {
    png_image image{};
    image.version = PNG_IMAGE_VERSION;
    image.width = static_cast<png_uint_32>(width_);
    image.height = static_cast<png_uint_32>(height_);
    image.format = PNG_FORMAT_RGB;
    if (png_image_write_to_file(&image, path.c_str(), 0, pixels_.data(), 0, nullptr) == 0)
        fail(ErrorKind::io, "{}: {}", path, static_cast<const char*>(image.message));
}

} // namespace h5bat::tools
