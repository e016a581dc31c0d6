#include "h5tools/picture/plot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace h5bat::tools {
namespace {

constexpr Colour paper{13, 17, 26};
constexpr Colour ink{214, 221, 234};
constexpr Colour faint{110, 122, 145};

/// With just the digits that tell neighbouring ticks apart.
std::string tick_label(double value, const Scale& scale) {
    const double magnitude = std::max(std::abs(scale.low), std::abs(scale.high)) / (scale.high - scale.low);
    return fmt::format("{:.{}g}", value, std::clamp(static_cast<int>(std::log10(magnitude)) + 4, 4, 15));
}

size_t widest_label(const Scale& scale) {
    size_t widest = 1;
    for (const double tick : scale.ticks()) widest = std::max(widest, tick_label(tick, scale).size());
    return widest;
}

/// Draws the ticks and the name of a scale that runs from `start` for `length` pixels. They go on the side
/// that `outwards` points to, and the name `gap` pixels away.
void draw_scale(Canvas& canvas, const Scale& scale, Spot start, double length, Spot outwards, double gap,
                double size) {
    const bool vertical = outwards.x != 0;
    const auto spot = [&](double place, double distance) {
        const double along = std::round(place * length);
        return Spot{start.x + (vertical ? 0 : along) + outwards.x * distance,
                    start.y - (vertical ? along : 0) + outwards.y * distance};
    };
    for (const double tick : scale.ticks()) {
        const double place = scale.place(tick);
        canvas.line(spot(place, 0), spot(place, size / 2), 1, faint);
        canvas.text(tick_label(tick, scale), spot(place, vertical ? size : 1.5 * size),
                    {size, (1 - outwards.x) / 2, false}, ink);
    }
    canvas.text(scale.label, spot(0.5, gap), {size * 1.1, 0.5, vertical}, ink);
}

} // namespace

double Scale::place(double value) const {
    if (logarithmic) return (std::log(value) - std::log(low)) / (std::log(high) - std::log(low));
    return (value / 2 - low / 2) / (high / 2 - low / 2);
}

std::vector<double> Scale::ticks() const {
    constexpr int most = 7;
    const bool by_decades = logarithmic && high / low >= 30;
    const double from = by_decades ? std::log10(low) : low;
    const double to = by_decades ? std::log10(high) : high;
    const double least = std::max(to / most - from / most, by_decades ? 1.0 : 0.0);
    const double decade = std::pow(10, std::floor(std::log10(least)));
    const double step = decade * (least <= decade       ? 1
                                  : least <= 2 * decade ? 2
                                  : least <= 5 * decade ? 5
                                                        : 10);
    std::vector<double> values;
    for (int index = 0; index <= most; ++index) {
        const double value = (std::ceil(from / step) + index) * step;
        if (value <= to) values.push_back(by_decades ? std::pow(10, value) : value);
    }
    return values;
}

void Scale::widen_if_flat() {
    if (!(std::isfinite(low) && std::isfinite(high))) low = high = logarithmic ? 1 : 0;
    if (high - low > std::abs(high) * 1e-13) return;
    const double margin = low == 0 ? 1 : std::abs(low) / 2;
    low -= margin;
    high += margin;
}

Canvas Plot::draw() const {
    const auto width = static_cast<i64>(columns * cell_pixels);
    const auto height = static_cast<i64>(rows * cell_pixels);
    const i64 em = std::max<i64>(9, width / 80);
    const i64 left = em * static_cast<i64>(widest_label(up) + 5);
    const i64 top = 4 * em;
    const i64 bar = left + width + 2 * em;
    const i64 bar_end = bar + 3 * em / 2;
    const i64 right = em * static_cast<i64>(widest_label(colour) + 5);
    Canvas canvas(bar_end + right, top + height + 6 * em, paper);

    for (i64 y = 0; y < height; ++y) {
        for (i64 x = 0; x < width; ++x) {
            const double value = cells[y / cell_pixels * columns + x / cell_pixels];
            if (!std::isnan(value)) canvas.blend(left + x, top + height - 1 - y, ramp(colour.place(value)));
        }
        const Colour shade = ramp(static_cast<double>(y) / static_cast<double>(height));
        for (i64 x = bar; x < bar_end; ++x) canvas.blend(x, top + height - 1 - y, shade);
    }

    const auto real = [](i64 pixels) { return static_cast<double>(pixels); };
    const auto outside = [&](i64 x, i64 y) { return Spot{real(x) + 0.5, real(y) + 0.5}; };
    const std::array corners{outside(left - 1, top + height), outside(left + width, top + height),
                             outside(left + width, top - 1), outside(left - 1, top - 1)};
    for (size_t at = 0; at < corners.size(); ++at) canvas.line(corners[at], corners[(at + 1) % 4], 1, faint);
    const double size = real(em);
    draw_scale(canvas, across, corners[0], real(width), {0, 1}, 4 * size, size);
    draw_scale(canvas, up, corners[0], real(height), {-1, 0}, real(left - 2 * em), size);
    draw_scale(canvas, colour, outside(bar_end, top + height), real(height), {1, 0}, real(right - 2 * em),
               size);
    const double fitting = real(width + right) / static_cast<double>(title.size());
    canvas.text(title, {real(left), 2 * size}, {std::min(size * 1.1, fitting), 0, false}, ink);
    return canvas;
}

} // namespace h5bat::tools
