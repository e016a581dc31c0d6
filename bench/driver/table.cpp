#include "bench/driver/table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdio>

namespace h5bat::bench {
namespace {

/// Three significant digits, and never an exponent.
std::string rounded(double value) {
    const double size = std::abs(value);
    const int decimals = size >= 100 || size == 0 ? 0 : size >= 10 ? 1 : size >= 1 ? 2 : 3;
    return fmt::format("{:.{}f}", value, decimals);
}

std::string text_of(const Figure& figure) {
    constexpr double mebibyte = 1 << 20;
    switch (figure.unit) {
    case Unit::seconds: return rounded(figure.value * 1000) + " ms";
    case Unit::ratio: return rounded(figure.value) + "x";
    case Unit::percent: return rounded(figure.value) + "%";
    case Unit::bytes:
        return std::abs(figure.value) < 1000 ? rounded(figure.value) + " B"
                                             : rounded(figure.value / mebibyte) + " MiB";
    case Unit::count: break;
    }
    return rounded(figure.value);
}

using Line = std::vector<std::string>;

std::vector<Line> cells_of(const Table& table) {
    std::vector<Line> lines{{""}};
    for (const Row& row : table.rows) {
        Line line{row.label};
        Line& heading = lines.front();
        for (const Figure& figure : row.figures) {
            const std::size_t column =
                std::find(heading.begin(), heading.end(), figure.name) - heading.begin();
            if (column == heading.size()) heading.push_back(figure.name);
            line.resize(heading.size());
            line[column] = text_of(figure);
        }
        lines.push_back(std::move(line));
    }
    return lines;
}

} // namespace

void print(const Table& table) {
    const std::vector<Line> lines = cells_of(table);
    std::vector<std::size_t> widths(lines.front().size());
    for (const Line& line : lines)
        for (std::size_t i = 0; i < line.size(); ++i) widths[i] = std::max(widths[i], line[i].size());

    fmt::print("\n{}: {}\n\n", table.name, table.caption);
    for (const Line& line : lines) {
        fmt::print("  {:<{}}", line.front(), widths.front());
        for (std::size_t i = 1; i < line.size(); ++i) fmt::print("  {:>{}}", line[i], widths[i]);
        fmt::print("\n");
    }
    std::fflush(stdout);
}

} // namespace h5bat::bench
