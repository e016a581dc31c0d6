#include "bench/driver/samples.hpp"

#include <algorithm>
#include <sstream>
#include <stdexcept>

namespace h5bat::bench {

double median(Series values) {
    if (values.empty()) throw std::runtime_error("a worker did not report a value that its suite needs");
    std::sort(values.begin(), values.end());
    return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

void Samples::add_run(const std::string& output, const std::string& log) {
    runs_.emplace_back();
    std::istringstream output_lines(output);
    for (std::string line; std::getline(output_lines, line);)
        if (Value value; std::istringstream(line) >> value.name >> value.number)
            runs_.back().push_back(value);

    std::istringstream log_lines(log);
    for (std::string line; std::getline(log_lines, line);)
        if (line.starts_with("h5bat: ")) add_phases(line);
}

// A commit's line ends in "; stage 0.0123 s, plan 0.0010 s".
void Samples::add_phases(const std::string& line) {
    const std::size_t semicolon = line.rfind(';');
    if (semicolon == std::string::npos) return;
    std::istringstream items(line.substr(semicolon + 1));
    for (std::string item; std::getline(items, item, ',');) {
        Value phase;
        std::string unit;
        if (!(std::istringstream(item) >> phase.name >> phase.number >> unit) || unit != "s") continue;
        if (std::find(phases_.begin(), phases_.end(), phase.name) == phases_.end())
            phases_.push_back(phase.name);
        runs_.back().push_back(phase);
    }
}

Series Samples::slice(const std::string& name, std::size_t start, std::size_t count) const {
    Series series;
    for (const auto& run : runs_) {
        std::size_t place = 0;
        for (const Value& value : run) {
            if (value.name != name) continue;
            if (place >= start && place - start < count) series.push_back(value.number);
            ++place;
        }
    }
    return series;
}

} // namespace h5bat::bench
