// The particle steps that the suites write and read. bench/workers/particles.hpp describes their values.
#pragma once

#include "bench/driver/bench.hpp"
#include "bench/driver/table.hpp"

namespace h5bat::bench {

/// The two sides of a comparison. Each has a file of its own.
enum class Side { native, bat };

struct Workload {
    /// Particles a rank.
    std::size_t count = 0;
    /// H5Part's 6 doubles and an id, in place of the BAT paper's 124-byte record.
    bool h5part = false;
    bool clustered = false;
    bool coherent = false;
    bool shuffled_ids = false;
    /// A lone rank is given two threads.
    int ranks = 2;
    /// The connector's option, if it is not to choose.
    std::string target_size{};

    [[nodiscard]] std::string label() const;
    [[nodiscard]] double particles() const { return static_cast<double>(count) * ranks; }
    [[nodiscard]] double bytes_a_rank() const { return static_cast<double>(count) * (h5part ? 52 : 124); }

    /// A job for the `write` or the `read` worker. `options` are the connector's.
    [[nodiscard]] Job job(const Bench& bench, const std::string& worker, Side side,
                          const std::string& options = "") const;

    /// Leaves one step in the side's file, and returns its size with all subfiles.
    double write_file(const Bench& bench, Side side, const std::string& options = "") const;
};

/// The 124-byte record on 2 ranks with 1M particles each, uniform and in random order.
Workload usual_workload(const Bench& bench);

/// The usual workload first, then variations of it.
std::vector<Workload> workloads(const Bench& bench);

std::string file_of(const Bench& bench, Side side);

/// Throws unless the connector committed a step in these runs.
void require_commits(const Samples& bat);

/// A row of the two times and their ratio.
Row compare_times(const std::string& label, double native, double bat);

/// As compare_times for the later values of `seconds`, followed by the same for the first.
Row compare_runs(const std::string& label, const Samples& native, const Samples& bat);

} // namespace h5bat::bench
