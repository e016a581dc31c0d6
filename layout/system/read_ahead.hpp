#pragma once

#include "layout/system/paged_file.hpp"

#include <deque>
#include <mutex>
#include <thread>

namespace h5bat {

/// Has the disk fetch what will probably be read next, while this process works on what it has.
///
/// Announcing would need no thread, but Linux fetches what is announced in small pages, at half the speed.
/// The threads live only while there is something to fetch.
class ReadAhead : Pinned {
public:
    ReadAhead() = default;
    ~ReadAhead();

    /// It is a hint, and is dropped if much is waiting already.
    void add(std::shared_ptr<const PagedFile> file, Run range);

private:
    struct Wanted {
        std::shared_ptr<const PagedFile> file;
        Run range;
    };

    /// What the threads use. A child of fork() has no such threads, and leaves all this alone.
    struct Shared {
        std::mutex mutex;
        std::deque<Wanted> wanted;
        u64 waiting_bytes = 0;
        size_t running = 0;
        bool is_ending = false;
        std::vector<std::thread> threads;

        void run();
    };

    std::unique_ptr<Shared> shared_;
    int owner_ = 0;
};

} // namespace h5bat
