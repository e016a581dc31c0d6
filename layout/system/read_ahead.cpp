#include "layout/system/read_ahead.hpp"

#include <unistd.h>

#include <utility>

namespace h5bat {
namespace {

constexpr u64 most_waiting_bytes = 128 * mib;

/// Each waits for one request, and a disk needs several at a time to reach its speed.
constexpr size_t fetching_threads = 3;
constexpr u64 taken_at_once = 4 * mib;

} // namespace

ReadAhead::~ReadAhead() {
    if (!shared_) return;
    if (owner_ != getpid()) {
        [[maybe_unused]] const Shared* const abandoned = shared_.release();
        return;
    }
    {
        const std::lock_guard lock(shared_->mutex);
        shared_->is_ending = true;
    }
    for (std::thread& thread : shared_->threads) thread.join();
}

void ReadAhead::Shared::run() {
    std::unique_lock lock(mutex);
    while (!wanted.empty() && !is_ending) {
        Run& rest = wanted.front().range;
        const Wanted next{wanted.front().file,
                          {rest.first, std::min(rest.count, taken_at_once - rest.first % taken_at_once)}};
        rest = {next.range.end(), rest.count - next.range.count};
        waiting_bytes -= next.range.count;
        if (rest.count == 0) wanted.pop_front();
        lock.unlock();
        next.file->fetch(next.range);
        lock.lock();
    }
    --running;
}

void ReadAhead::add(std::shared_ptr<const PagedFile> file, Run range) {
    if (range.count == 0 || !file->may_lack(range)) return;
    if (!shared_) {
        shared_ = std::make_unique<Shared>();
        owner_ = getpid();
    }
    if (owner_ != getpid()) return;
    Shared& shared = *shared_;
    const std::lock_guard lock(shared.mutex);
    range.count = std::min(range.count, most_waiting_bytes - shared.waiting_bytes);
    if (range.count == 0) return;
    shared.wanted.push_back({std::move(file), range});
    shared.waiting_bytes += range.count;
    if (shared.running != 0) return;
    for (std::thread& ended : std::exchange(shared.threads, {})) ended.join();
    try {
        for (; shared.running < fetching_threads; ++shared.running)
            shared.threads.emplace_back([&shared] { shared.run(); });
    } catch (const std::system_error&) { // NOLINT(bugprone-empty-catch): the read will fetch it itself
    }
}

} // namespace h5bat
