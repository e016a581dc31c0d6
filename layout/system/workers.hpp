/// This process's share of the machine.
#pragma once

#include "layout/base/types.hpp"

#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <mutex>

namespace h5bat {

/// A share of this machine's cores. With one thread, oneTBB is never entered.
class Workers {
public:
    explicit Workers(unsigned threads = 1) : threads_(threads == 0 ? 1 : threads) {}

    unsigned threads() const { return threads_; }

    /// Calls `task(0)` to `task(count - 1)` in any order, and throws the first error among them.
    void for_each(size_t count, FunctionRef<void(size_t)> task) const;

    /// Calls `task(first, count)` for pieces of at most `grain` that tile [0, total).
    void for_each_range(size_t total, size_t grain, FunctionRef<void(size_t, size_t)> task) const;

private:
    unsigned threads_;
};

/// The cores that this process may use when `ranks_on_node` processes share its machine.
unsigned share_of_cores(unsigned ranks_on_node);

/// The ranks on this node, if a launcher says. A serial file in an MPI job knows nothing of the others.
unsigned ranks_by_launcher();

/// What one process may use for reading.
struct ReaderShare {
    Workers workers;
    u64 allowance = 0; ///< The bytes that it may keep for each step, to speed up later reads.

    /// Its share of the node. `threads` and `memory` are the user's limits, or 0.
    static ReaderShare among(unsigned ranks_on_node, unsigned threads, u64 memory);
    static ReaderShare usual();
};

/// Simulations unmask floating-point traps and flush denormals. Within this scope neither applies, so
/// that a NaN position cannot kill the host and comparisons mean the same to writer and reader.
class StandardArithmetic : Pinned {
public:
    StandardArithmetic() {
        std::fegetenv(&hosts_);
        std::fesetenv(FE_DFL_ENV);
    }
    ~StandardArithmetic() { std::fesetenv(&hosts_); }

private:
    std::fenv_t hosts_{};
};

/// The bytes of memory that this job may use on this machine: all there is, unless a control group has less.
u64 node_memory();

/// The lowest limit on memory of the control groups that `membership` lists, as /proc/self/cgroup does, and
/// of those above them. Their files are below `mounts`. Batch systems set such a limit for each job.
u64 control_group_limit(const std::string& membership, const std::string& mounts);

/// A wait that another thread can end early.
class Delay {
public:
    void wait(double seconds) {
        std::unique_lock lock(mutex_);
        ending_.wait_for(lock, std::chrono::duration<double>(seconds), [this] { return ended_; });
    }

    /// Ends any later wait too.
    void end() {
        const std::lock_guard lock(mutex_);
        ended_ = true;
        ending_.notify_all();
    }

private:
    std::mutex mutex_;
    std::condition_variable ending_;
    bool ended_ = false;
};

} // namespace h5bat
