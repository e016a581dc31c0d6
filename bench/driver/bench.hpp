// What a suite works with: the settings of this run, and worker programs to run in turn.
#pragma once

#include "bench/driver/samples.hpp"

#include <optional>

namespace h5bat::bench {

/// One way to run a worker program.
struct Job {
    /// The name of its source file in bench/workers.
    std::string worker;
    /// Zero runs it without mpiexec.
    int ranks = 0;
    std::vector<std::string> arguments;
    /// The connector's options. Without any, not even empty ones, the job runs on native HDF5.
    std::optional<std::string> connector;

    [[nodiscard]] Job with(const std::vector<std::string>& more) const;
};

struct Bench {
    bool quick = false;
    bool all_workloads = false;
    int rounds = 3;
    /// Connector options to add to every job's own.
    std::string options;
    /// For the suites that go through several numbers of ranks. Empty for their own choice.
    std::vector<int> ranks;
    /// The words that start a parallel program, up to the number of ranks. Empty for this machine's mpiexec.
    std::vector<std::string> launcher;
    /// An empty folder, for this suite alone.
    std::string scratch;

    /// The size to use in place of `full`: smaller in a quick run.
    [[nodiscard]] std::size_t scaled(std::size_t full) const { return quick ? full / 50 : full; }

    /// Throws, with the worker's own messages, if it fails.
    [[nodiscard]] Samples run_once(const Job& job) const;

    /// Runs every job once a round, so that a drift in the machine's speed falls on all of them alike.
    [[nodiscard]] std::vector<Samples> run_in_turn(const std::vector<Job>& jobs) const;
};

/// A result that is wrong has no time worth printing: throws `complaint` unless `holds`.
void require(bool holds, const std::string& complaint);

} // namespace h5bat::bench
