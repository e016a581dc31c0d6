#include "layout/system/spill.hpp"

#include "layout/base/error.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <filesystem>
#include <mutex>
#include <system_error>

namespace h5bat {
namespace {

/// Segments grow with their total, so that terabytes take about a thousand mappings.
constexpr u64 least_segment_size = 16 * mib;
constexpr u64 most_segment_size = gib;
constexpr u64 reserved_at_once = mib;
constexpr u64 use_between_evictions = 4 * mib;

thread_local MemoryLimit* innermost_limit = nullptr;
std::atomic<u64> segment_bytes = 0;
std::atomic<u64> use_since_eviction = 0;

/// One mapped file, which is handed out from its start on. It lasts as long as any of its buffers.
class Segment {
public:
    /// Check `is_mapped`.
    Segment(std::string folder, u64 size) : folder_(std::move(folder)), size_(size) {
        std::string path = folder_ + "/spill-XXXXXX";
        descriptor_ = mkostemp(path.data(), O_CLOEXEC);
        if (descriptor_ < 0) refuse(size, errno);
        unlink(path.c_str());
        void* mapped = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor_, 0);
        map_failure_ = errno;
        if (mapped != MAP_FAILED) data_ = static_cast<std::byte*>(mapped);
        segment_bytes += size_;
    }
    Segment(const Segment&) = delete;
    Segment& operator=(const Segment&) = delete;
    ~Segment() {
        if (is_mapped()) munmap(data_, size_);
        seal();
        segment_bytes -= size_;
    }

    bool is_mapped() const { return data_ != nullptr; }
    void expect_mapped() const { is_mapped() ? void() : refuse(size_, map_failure_); }
    bool has_room(u64 size) const { return descriptor_ >= 0 && size <= size_ - used_; }
    void evict() const { madvise(data_, reserved_, MADV_DONTNEED); }

    /// No more is taken from it.
    void seal() {
        if (descriptor_ >= 0) close(std::exchange(descriptor_, -1));
    }

    std::byte* take(u64 size) {
        reserve(std::min(size_, round_up(used_ + size, reserved_at_once)), size);
        return data_ + std::exchange(used_, round_up(used_ + size, 64));
    }

private:
    [[noreturn]] void refuse(u64 size, int reason) const {
        fail(ErrorKind::io, "cannot spill {} bytes to {}: {}", size, folder_,
             std::generic_category().message(reason));
    }

    /// With its blocks allocated now, a full disk cannot turn a later store into a signal.
    void reserve(u64 end, u64 wanted) {
        if (end <= reserved_) return;
        const int reason =
            posix_fallocate(descriptor_, static_cast<off_t>(reserved_), static_cast<off_t>(end - reserved_));
        if (reason != 0 && reason != EOPNOTSUPP && reason != EINVAL && reason != ENOSYS)
            refuse(wanted, reason);
        const Bytes zeros(reason == 0 ? 0 : reserved_at_once);
        for (u64 at = reserved_; reason != 0 && at < end;) {
            const ssize_t written = pwrite(descriptor_, zeros.data(), std::min<u64>(zeros.size(), end - at),
                                           static_cast<off_t>(at));
            if (written < 0 && errno != EINTR) refuse(wanted, errno);
            at += static_cast<u64>(std::max<ssize_t>(written, 0));
        }
        reserved_ = end;
    }

    std::string folder_;
    u64 size_;
    int descriptor_ = -1;
    int map_failure_ = 0;
    std::byte* data_ = nullptr;
    u64 used_ = 0;
    u64 reserved_ = 0;
};

struct Segments {
    std::mutex mutex;
    std::vector<std::weak_ptr<Segment>> all; ///< The last is being handed out,
    pid_t owner = 0;                         ///< by this process: a child of fork() shares its pages.
};

/// Never destroyed: a step may commit at exit, after the static destructors have run.
Segments& segments() {
    static auto* const instance = new Segments;
    return *instance;
}

std::shared_ptr<Segment> new_segment(const std::string& folder, u64 least_size) {
    const u64 size = round_up(
        std::max(least_size, std::clamp(segment_bytes / 2, least_segment_size, most_segment_size)), mib);
    auto segment = std::make_shared<Segment>(folder, size);
    std::error_code error;
    // Not every file system can map a file for writing.
    const std::string other = segment->is_mapped() ? "" : std::filesystem::temp_directory_path(error);
    if (!other.empty()) segment = std::make_shared<Segment>(other, size);
    segment->expect_mapped();
    return segment;
}

} // namespace

MemoryLimit::MemoryLimit(u64 limit, FunctionRef<std::string()> folder, size_t least_spilled)
    : limit_(limit), folder_(folder), least_spilled_(least_spilled),
      outer_(std::exchange(innermost_limit, this)) {}

MemoryLimit::~MemoryLimit() {
    innermost_limit = outer_;
}

u64 MemoryLimit::current() {
    return innermost_limit == nullptr ? UINT64_MAX : innermost_limit->limit_;
}

std::shared_ptr<std::byte> MemoryLimit::spill_if_over(size_t size, u64 in_use) {
    MemoryLimit* const limit = innermost_limit;
    if (limit == nullptr || size < limit->least_spilled_ || in_use + size <= limit->limit_) return nullptr;
    Segments& known = segments();
    std::unique_lock lock(known.mutex);
    std::shared_ptr<Segment> segment = known.all.empty() ? nullptr : known.all.back().lock();
    if (!segment || !segment->has_room(size) || known.owner != getpid()) {
        if (segment) segment->seal();
        lock.unlock();
        const MemoryLimit none(UINT64_MAX, limit->folder_); // finding the folder may need buffers itself
        segment = new_segment(limit->folder_(), size);
        lock.lock();
        std::erase_if(known.all, [](const std::weak_ptr<Segment>& other) { return other.expired(); });
        known.all.push_back(segment);
        known.owner = getpid();
    }
    return {segment, segment->take(size)};
}

bool is_any_spilled() {
    return segment_bytes != 0;
}

void note_use_of_spill(u64 bytes) {
    if (!is_any_spilled() ||
        use_since_eviction.fetch_add(bytes) + bytes < use_between_evictions + segment_bytes / 256)
        return;
    use_since_eviction = 0;
    const std::lock_guard lock(segments().mutex);
    for (const std::weak_ptr<Segment>& known : segments().all) {
        if (const std::shared_ptr<Segment> segment = known.lock()) segment->evict();
    }
}

} // namespace h5bat
