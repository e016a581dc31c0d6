// A library to preload, which counts what a process asks of MPI and of the file system.
//
// It counts all of any program's run if H5BAT_COUNT is set, to how the paths to watch begin, and prints each
// process's counts when that ends. A program that wants only some of its run counted uses `Counter`.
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

class Counter {
public:
    /// Starts from zero, and watches the paths that begin with `prefix`.
    virtual void start(const std::string& prefix) = 0;
    virtual Counts stop() = 0;

protected:
    ~Counter() = default;
};

} // namespace h5bat::bench

/// Null unless the library has been preloaded.
extern "C" [[gnu::weak, gnu::visibility("default")]] h5bat::bench::Counter* h5bat_counter();
