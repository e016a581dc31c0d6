#include "layout/system/buffer.hpp"

#include "layout/base/error.hpp"
#include "layout/system/spill.hpp"

#include <pthread.h>
#include <sys/mman.h>

#include <atomic>
#include <bit>
#include <list>
#include <mutex>

namespace h5bat {
namespace {

#ifdef __SANITIZE_ADDRESS__
constexpr size_t least_pooled = SIZE_MAX; // the sanitizer can only guard what comes from the heap
#else
constexpr size_t least_pooled = 64 * kib;
#endif
constexpr size_t huge_page = 2 * mib;
constexpr size_t largest_request = size_t{1} << 60;

std::atomic<u64> buffer_bytes = 0; ///< In memory.

struct Block {
    std::byte* data;
    size_t capacity;
};

/// Leaves some slack, so that a block still fits when the next step is slightly larger.
size_t capacity_for(size_t size) {
    const size_t step = std::max(std::bit_floor(size) / 8, size >= huge_page ? huge_page : least_pooled);
    return round_up(size, step);
}

std::byte* map_block(size_t capacity) {
    const size_t slack = capacity >= huge_page ? huge_page : 0;
    void* mapped =
        mmap(nullptr, capacity + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped == MAP_FAILED) return nullptr;
    auto* start = static_cast<std::byte*>(mapped);
    if (slack == 0) return start;
    const auto address = reinterpret_cast<std::uintptr_t>(start);
    const size_t lead = round_up(address, huge_page) - address;
    if (lead != 0) munmap(start, lead);
    munmap(start + lead + capacity, slack - lead);
    madvise(start + lead, capacity, MADV_HUGEPAGE); // advice only: small pages work too
    return start + lead;
}

/// Never holds much more, idle blocks included, than was once in use at one time, or than a MemoryLimit.
class Pool {
public:
    Block take(size_t size) {
        const std::lock_guard lock(mutex_);
        const size_t capacity = capacity_for(size);
        auto best = idle_.end();
        for (auto block = idle_.begin(); block != idle_.end(); ++block) {
            const bool fits = block->capacity >= size && block->capacity <= capacity + capacity / 4;
            if (fits && (best == idle_.end() || block->capacity < best->capacity)) best = block;
        }
        const Block taken = best != idle_.end() ? *best : Block{map(capacity), capacity};
        if (best != idle_.end()) {
            idle_bytes_ -= best->capacity;
            idle_.erase(best);
        }
        used_bytes_ += taken.capacity;
        peak_bytes_ = std::max(peak_bytes_, used_bytes_);
        const u64 most = std::min<u64>(peak_bytes_ + peak_bytes_ / 8 + 16 * mib, MemoryLimit::current());
        keep_at_most(most - std::min<u64>(most, used_bytes_));
        return taken;
    }

    void give_back(Block block) noexcept {
        const std::lock_guard lock(mutex_);
        used_bytes_ -= block.capacity;
        try {
            idle_.push_front(block);
            idle_bytes_ += block.capacity;
        } catch (const std::bad_alloc&) {
            munmap(block.data, block.capacity);
        }
    }

    void trim() {
        const std::lock_guard lock(mutex_);
        keep_at_most(0);
        peak_bytes_ = used_bytes_;
    }

    /// A child of fork() must not start with the lock held by a thread that it does not have.
    std::mutex& mutex() { return mutex_; }

private:
    std::byte* map(size_t capacity) {
        if (std::byte* data = map_block(capacity)) return data;
        keep_at_most(0);
        if (std::byte* data = map_block(capacity)) return data;
        fail(ErrorKind::memory, "out of memory: cannot allocate {} bytes", capacity);
    }

    void keep_at_most(size_t bytes) {
        while (idle_bytes_ > bytes) {
            munmap(idle_.back().data, idle_.back().capacity);
            idle_bytes_ -= idle_.back().capacity;
            idle_.pop_back();
        }
    }

    std::mutex mutex_;
    std::list<Block> idle_; ///< Most recently used first.
    size_t idle_bytes_ = 0;
    size_t used_bytes_ = 0;
    size_t peak_bytes_ = 0;
};

/// Never destroyed: a step may commit at exit, after the static destructors have run.
Pool& pool() {
    static Pool* const instance = [] {
        auto* made = new Pool;
        const auto unlock = [] { pool().mutex().unlock(); };
        pthread_atfork([] { pool().mutex().lock(); }, unlock, unlock);
        return made;
    }();
    return *instance;
}

} // namespace

Buffer::Buffer(size_t size) : size_(size) {
    if (size > largest_request) fail(ErrorKind::memory, "out of memory: cannot allocate {} bytes", size);
    spilled_ = MemoryLimit::spill_if_over(size);
    if (spilled_) {
        data_ = spilled_.get();
        return;
    }
    if (size >= least_pooled) {
        const Block block = pool().take(size);
        data_ = block.data;
        capacity_ = block.capacity;
    } else if (size != 0) {
        data_ = new std::byte[size];
    }
    buffer_bytes += size;
}

Buffer::~Buffer() {
    if (spilled_ || data_ == nullptr) return;
    buffer_bytes -= size_;
    if (capacity_ != 0) {
        pool().give_back({data_, capacity_});
    } else {
        delete[] data_;
    }
}

u64 bytes_in_buffers() {
    return buffer_bytes;
}

void trim_buffer_pool() {
    pool().trim();
}

} // namespace h5bat
