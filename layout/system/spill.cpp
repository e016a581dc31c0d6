#include "layout/system/spill.hpp"

#include "layout/base/error.hpp"
#include "layout/system/buffer.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <bit>
#include <filesystem>
#include <mutex>
#include <pthread.h>
#include <system_error>

namespace h5bat {
namespace {

/// Files grow with their total, so that terabytes take about a thousand mappings.
constexpr u64 least_spill_file = 16 * mib;
constexpr u64 largest_spill_file = gib;
constexpr u64 reserved_at_once = mib;
constexpr u64 use_between_evictions = 4 * mib;

thread_local MemoryLimit* innermost_limit = nullptr;
std::atomic<u64> spill_bytes = 0;
std::atomic<u64> use_since_eviction = 0;

} // namespace

/// One mapped file, which is handed out from its start on. It lasts as long as any of its buffers.
class SpillFile : Pinned {
public:
    /// Check `is_mapped`.
    SpillFile(std::string folder, u64 size) : folder_(std::move(folder)), size_(size) {
        std::string path = folder_ + "/spill-XXXXXX";
        descriptor_ = mkostemp(path.data(), O_CLOEXEC);
        if (descriptor_ < 0) refuse(size, errno);
        unlink(path.c_str());
        void* mapped = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor_, 0);
        map_failure_ = errno;
        if (mapped != MAP_FAILED) data_ = static_cast<std::byte*>(mapped);
        spill_bytes += size_;
    }
    ~SpillFile() {
        if (is_mapped()) munmap(data_, size_);
        seal();
        spill_bytes -= size_;
    }

    bool is_mapped() const { return data_ != nullptr; }
    void expect_mapped() const { is_mapped() ? void() : refuse(size_, map_failure_); }
    bool has_room(u64 size) const { return descriptor_ >= 0 && size <= size_ - used_; }
    void evict() const { madvise(data_, reserved_, MADV_DONTNEED); }

    /// Whatever was taken from it is no longer in use.
    void rewind() { used_ = 0; }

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

namespace {

struct SpillFiles {
    std::mutex mutex;
    std::vector<std::weak_ptr<SpillFile>> all;
    std::weak_ptr<SpillFile> current; ///< Is being handed out to Buffers,
    pid_t owner = 0;                  ///< by this process: a child of fork() shares its pages.
};

/// Never destroyed: a step may commit at exit, after the static destructors have run.
SpillFiles& spill_files() {
    static auto* const instance = [] {
        auto* made = new SpillFiles;
        const auto unlock = [] { spill_files().mutex.unlock(); };
        pthread_atfork([] { spill_files().mutex.lock(); }, unlock, unlock);
        return made;
    }();
    return *instance;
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

MemoryLimit MemoryLimit::reaching_small_buffers() {
    static constexpr auto nowhere = [] { return std::string(); };
    return {current(), innermost_limit != nullptr ? innermost_limit->folder_ : nowhere};
}

bool MemoryLimit::is_passed_by(size_t size) const {
    return bytes_in_buffers() + size > limit_;
}

std::shared_ptr<SpillFile> MemoryLimit::new_file(u64 size) const {
    const MemoryLimit none(UINT64_MAX, folder_); // finding the folder may need buffers itself
    size = round_up(std::max(size, least_spill_file), mib);
    auto file = std::make_shared<SpillFile>(folder_(), size);
    std::error_code error;
    // Not every file system can map a file for writing.
    const std::string other = file->is_mapped() ? "" : std::filesystem::temp_directory_path(error);
    if (!other.empty()) file = std::make_shared<SpillFile>(other, size);
    file->expect_mapped();
    SpillFiles& known = spill_files();
    const std::lock_guard lock(known.mutex);
    std::erase_if(known.all, [](const std::weak_ptr<SpillFile>& one) { return one.expired(); });
    known.all.push_back(file);
    return file;
}

std::shared_ptr<std::byte> MemoryLimit::spill_if_over(size_t size) {
    const MemoryLimit* const limit = innermost_limit;
    if (limit == nullptr || size < limit->least_spilled_ || !limit->is_passed_by(size)) return nullptr;
    SpillFiles& known = spill_files();
    std::unique_lock lock(known.mutex);
    std::shared_ptr<SpillFile> file = known.current.lock();
    if (!file || !file->has_room(size) || known.owner != getpid()) {
        if (file) file->seal();
        lock.unlock();
        file = limit->new_file(std::max<u64>(size, std::min(spill_bytes / 2, largest_spill_file)));
        lock.lock();
        known.current = file;
        known.owner = getpid();
    }
    return {file, file->take(size)};
}

std::shared_ptr<std::byte> MemoryLimit::room_for_list(size_t size) {
    if (!is_passed_by(size)) {
        const auto buffer = std::make_shared<Buffer>(size);
        return {buffer, buffer->data()};
    }
    note_use_of_spill(size);
    const auto has_room = [&](const std::shared_ptr<SpillFile>& file) {
        if (file.use_count() != 1) return false;
        file->rewind();
        return file->has_room(size);
    };
    const auto idle = std::ranges::find_if(list_files_, has_room);
    const std::shared_ptr<SpillFile> file =
        idle != list_files_.end() ? *idle : list_files_.emplace_back(new_file(std::bit_ceil(size)));
    return {file, file->take(size)};
}

bool is_any_spilled() {
    return spill_bytes != 0;
}

void note_use_of_spill(u64 bytes) {
    if (!is_any_spilled() ||
        use_since_eviction.fetch_add(bytes) + bytes < use_between_evictions + spill_bytes / 256)
        return;
    use_since_eviction = 0;
    const std::lock_guard lock(spill_files().mutex);
    for (const std::weak_ptr<SpillFile>& known : spill_files().all) {
        if (const std::shared_ptr<SpillFile> file = known.lock()) file->evict();
    }
}

} // namespace h5bat
