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

i64 widest_label(const Scale& scale, i64 size) {
    i64 widest = 0;
    for (const double tick : scale.ticks())
        widest = std::max(widest, letter(tick_label(tick, scale), size).width);
    return widest;
}

/// In a smaller size, if it would be wider than `room`.
Lettering letter_within(std::string_view text, i64 size, i64 room) {
    constexpr i64 least_legible = 6;
    Lettering lettering = letter(text, size);
    while (lettering.width > room && size > least_legible) lettering = letter(text, --size);
    return lettering;
}

/// Draws the ticks and the name of a scale that runs from `start` for `length` pixels. They go on the side
/// that `outwards` points to, and the name `gap` pixels away.
void draw_scale(Canvas& canvas, const Scale& scale, Spot start, i64 length, Spot outwards, i64 gap,
                i64 size) {
    const bool vertical = outwards.x != 0;
    const auto spot = [&](double place, i64 distance) {
        const i64 along = std::llround(place * static_cast<double>(length));
        return Spot{start.x + (vertical ? 0 : along) + outwards.x * distance,
                    start.y - (vertical ? along : 0) + outwards.y * distance};
    };
    for (const double tick : scale.ticks()) {
        const double place = scale.place(tick);
        canvas.fill(spot(place, 0), spot(place, size / 3), faint);
        canvas.text(letter(tick_label(tick, scale), size), spot(place, vertical ? 2 * size / 3 : size),
                    static_cast<double>(1 - outwards.x) / 2, false, ink);
    }
    canvas.text(letter_within(scale.label, size + 1, length), spot(0.5, gap), 0.5, vertical, ink);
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
    const i64 em = std::max<i64>(12, width / 60);
    const i64 left = widest_label(up, em) + 4 * em;
    const i64 top = 3 * em;
    const i64 bar = left + width + em;
    const i64 bar_end = bar + em;
    const i64 right = widest_label(colour, em) + 4 * em;
    Canvas canvas(bar_end + right, top + height + 4 * em, paper);

    const Spot origin{left - 1, top + height};
    canvas.fill(origin, {left + width, top - 1}, faint);
    for (i64 y = 0; y < height; ++y) {
        const i64 line = top + height - 1 - y;
        for (i64 x = 0; x < width; ++x) {
            const double value = cells[y / cell_pixels * columns + x / cell_pixels];
            canvas.blend({left + x, line}, std::isnan(value) ? paper : ramp(colour.place(value)));
        }
        canvas.fill({bar, line}, {bar_end - 1, line},
                    ramp(static_cast<double>(y) / static_cast<double>(height)));
    }
    draw_scale(canvas, across, origin, width, {0, 1}, 5 * em / 2, em);
    draw_scale(canvas, up, origin, height, {-1, 0}, left - 2 * em, em);
    draw_scale(canvas, colour, {bar_end, origin.y}, height, {1, 0}, right - 2 * em, em);
    canvas.text(letter_within(title, em + 1, width + em + right), {left, top / 2}, 0, false, ink);
    return canvas;
}

} // namespace h5bat::tools
