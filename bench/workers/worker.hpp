// What the worker programs share. A worker takes `key=value` arguments and prints `name number` lines.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace h5bat::bench {

class Arguments {
public:
    Arguments(int argc, char** argv);

    /// Throws if the key was not given.
    [[nodiscard]] const std::string& text(const std::string& key) const;
    [[nodiscard]] std::size_t count(const std::string& key) const { return std::stoull(text(key)); }
    /// A comma-separated list.
    [[nodiscard]] std::vector<double> numbers(const std::string& key) const;
    /// False if the key was not given.
    [[nodiscard]] bool is(const std::string& key, const std::string& value) const;

private:
    std::map<std::string, std::string> values_;
};

/// Prints one value of the series `name`.
void report(const char* name, double value);

/// Prints as much of a digest as a double holds exactly.
void report_digest(const char* name, std::uint64_t digest);

/// One of this process's counters of input and output.
double io_counter(const std::string& name);

template <class Work>
double seconds_for(Work work) {
    const auto start = std::chrono::steady_clock::now();
    work();
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// Runs `job` and returns the exit status. A failure is printed, and ends all ranks if MPI is running.
int run_worker(int argc, char** argv, void (*job)(const Arguments&));

} // namespace h5bat::bench
