// What a suite returns: tables of named figures, which the driver prints and saves.
#pragma once

#include <string>
#include <vector>

namespace h5bat::bench {

enum class Unit { seconds, ratio, bytes, percent, count };

struct Figure {
    std::string name;
    double value = 0;
    Unit unit = Unit::count;
};

struct Row {
    std::string label;
    std::vector<Figure> figures;
};

struct Table {
    /// The table's key in the JSON.
    std::string name;
    /// What was measured, and against what.
    std::string caption;
    std::vector<Row> rows;
};

using Tables = std::vector<Table>;

/// Prints one column for each figure name that any row has.
void print(const Table& table);

} // namespace h5bat::bench
