#pragma once

#include <string>
#include <vector>

namespace h5bat::bench {

using Series = std::vector<double>;

/// Throws if there are no values.
double median(Series values);

/// What the runs of one job printed, as named series of numbers.
class Samples {
public:
    /// Takes the worker's `name number` lines, and the phase times in the connector's log.
    void add_run(const std::string& output, const std::string& log);

    /// The values from every run, in order.
    [[nodiscard]] Series all(const std::string& name) const { return slice(name, 0, std::string::npos); }
    /// Up to `count` values from each run, starting at its value number `start`.
    [[nodiscard]] Series slice(const std::string& name, std::size_t start, std::size_t count) const;

    /// The median of the runs' first values, which pay for fresh memory and for loading the plugin.
    [[nodiscard]] double first(const std::string& name = "seconds") const {
        return median(slice(name, 0, 1));
    }
    /// The median of all the other values.
    [[nodiscard]] double later(const std::string& name = "seconds") const {
        return median(slice(name, 1, std::string::npos));
    }

    /// The phases that commits logged, in their order. Each is the name of a series. Empty if the
    /// connector committed nothing.
    [[nodiscard]] const std::vector<std::string>& phases() const { return phases_; }

private:
    struct Value {
        std::string name;
        double number = 0;
    };

    void add_phases(const std::string& line);

    std::vector<std::vector<Value>> runs_;
    std::vector<std::string> phases_;
};

} // namespace h5bat::bench
