// A library that comes before MPI and libc in a worker, and counts what the process asks of them.
#pragma once

#include <map>
#include <string>

namespace h5bat::bench {

struct Counts {
    /// On communicators of several ranks.
    double collectives = 0;
    /// Sent or received, apart from collectives.
    double messages = 0;
    /// Into and out of this rank, in both.
    double bytes = 0;
    /// Sent as the questions of two-phase reads.
    double request_bytes = 0;
    /// Duplicated, less those freed.
    double communicators = 0;
    /// Calls that name a watched path, and the opens among them.
    double by_name = 0;
    double opens = 0;
    /// The write calls to each watched file.
    std::map<std::string, double> writes;
};

/// Starts from zero, and watches the paths that begin with `prefix`. Only this thread's calls count.
[[gnu::visibility("default")]] void start_counting(const std::string& prefix);
[[gnu::visibility("default")]] Counts stop_counting();

} // namespace h5bat::bench
