#include "h5tools/picture/canvas.hpp"

#include "layout/base/error.hpp"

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

void Canvas::blend(Spot at, const Colour& colour, double opacity) {
    const auto [x, y] = at;
    if (static_cast<u64>(x) >= width_ || static_cast<u64>(y) >= height_ || opacity <= 0) return;
    u8* pixel = &pixels_[(y * width_ + x) * colour.size()];
    for (const double channel : colour) {
        *pixel = static_cast<u8>(std::lround(std::lerp(*pixel, channel, std::min(opacity, 1.0))));
        ++pixel;
    }
}

void Canvas::fill(Spot one, Spot other, const Colour& colour) {
    for (i64 y = std::min(one.y, other.y); y <= std::max(one.y, other.y); ++y) {
        for (i64 x = std::min(one.x, other.x); x <= std::max(one.x, other.x); ++x) blend({x, y}, colour);
    }
}

void Canvas::text(const Lettering& lettering, Spot at, double anchor, bool reads_upwards,
                  const Colour& colour) {
    const i64 before = std::llround(anchor * static_cast<double>(lettering.width));
    for (const Lettering::Dot& dot : lettering.dots) {
        const i64 along = dot.right - before;
        const i64 above = dot.up - (lettering.height + 1) / 2;
        blend(reads_upwards ? Spot{at.x - above, at.y - along} : Spot{at.x + along, at.y - above}, colour,
              dot.opacity);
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
