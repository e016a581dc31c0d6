#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>

namespace h5bat {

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
