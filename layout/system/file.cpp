#include "layout/system/file.hpp"

#include "layout/base/error.hpp"
#include "layout/system/file_status.hpp"
#include "layout/system/shared_disk.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <filesystem>
#include <utility>

namespace h5bat {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void refuse(std::string_view action, const std::string& path, int reason = errno) {
    fail(ErrorKind::io, "cannot {} {}: {}", action, path, std::generic_category().message(reason));
}

FileIdentity identity_of(const struct stat& status) {
    return {status.st_ino, static_cast<u64>(status.st_size),
            status.st_mtim.tv_sec * i64{1'000'000'000} + status.st_mtim.tv_nsec};
}

struct stat status_of(const File& file) {
    struct stat status{};
    if (fstat(file.descriptor(), &status) != 0) refuse("examine", file.path());
    return status;
}

int flags_for(File::Mode mode) {
    if (mode == File::Mode::read) return O_RDONLY | O_NONBLOCK; // a FIFO in a file's place must not hang
    if (mode == File::Mode::write) return O_WRONLY;
    return O_WRONLY | O_CREAT | (mode == File::Mode::write_through ? O_DSYNC : 0);
}

/// Makes a call by name. ESTALE says that another host has replaced a file or folder on the way.
int past_stale_names(const std::string& path, FunctionRef<int()> call) {
    int result = call();
    for (int again = 0; again < 3 && result < 0 && errno == ESTALE; ++again) {
        forget_cached_names(path);
        result = call();
    }
    return result;
}

/// The same for a call that creates `path` in a folder which is there, though another host may have made it.
int creating(const std::string& path, FunctionRef<int()> call) {
    int result = past_stale_names(path, call);
    if (result >= 0 || errno != ENOENT) return result;
    int reason = ENOENT;
    look_until(deadline_for_names(path), path, [&] {
        result = past_stale_names(path, call);
        reason = errno;
        return result >= 0 || reason != ENOENT;
    });
    errno = reason;
    return result;
}

int open_descriptor(const std::string& path, File::Mode mode) {
    const auto call = [&] { return open(path.c_str(), flags_for(mode) | O_CLOEXEC, 0666); };
    return mode >= File::Mode::create_in_new_folder ? creating(path, call) : past_stale_names(path, call);
}

/// Takes the result of mkdir.
void expect_folder(int result, const std::string& path) {
    const int reason = errno;
    struct stat status{};
    if (result == 0 || (stat(path.c_str(), &status) == 0 ? S_ISDIR(status.st_mode) : reason == EEXIST))
        return;
    refuse("create the folder", path, reason);
}

/// Repeats `transfer(done)`, a pread or pwrite, until `size` bytes have moved.
template <class Transfer>
void transfer_all(std::string_view action, const std::string& path, size_t size, Transfer transfer) {
    for (size_t done = 0; done < size;) {
        const ssize_t moved = transfer(done);
        if (moved < 0 && errno == EINTR) continue;
        if (moved < 0) refuse(action, path);
        if (moved == 0) fail(ErrorKind::io, "cannot {} {}: the file ends early", action, path);
        done += static_cast<size_t>(moved);
    }
}

} // namespace

File::File(std::string path, Mode mode) : path_(std::move(path)), descriptor_(open_descriptor(path_, mode)) {
    if (descriptor_ < 0) refuse("open", path_);
    if (mode >= Mode::create_or_write) inherit_permissions(path_);
}

std::unique_ptr<File> File::if_there(const std::string& path) {
    std::unique_ptr<File> file(new File(path));
    file->descriptor_ = open_descriptor(path, Mode::read);
    if (file->descriptor_ >= 0) return file;
    if (errno == ENOENT || errno == ENOTDIR || errno == ENAMETOOLONG) return nullptr;
    refuse("open", path);
}

File::~File() {
    if (descriptor_ >= 0) ::close(descriptor_);
}

FileIdentity File::identity() const {
    return identity_of(status_of(*this));
}

bool File::is_private() const {
    const struct stat status = status_of(*this);
    return status.st_nlink == 1 && status.st_uid == geteuid() && (status.st_mode & S_IWUSR) != 0;
}

void File::read_at(u64 offset, std::span<std::byte> out) const {
    transfer_all("read", path_, out.size(), [&](size_t done) {
        return pread(descriptor_, out.data() + done, out.size() - done, static_cast<off_t>(offset + done));
    });
}

void File::write_at(u64 offset, ByteView bytes) const {
    transfer_all("write", path_, bytes.size(), [&](size_t done) {
        return pwrite(descriptor_, bytes.data() + done, bytes.size() - done,
                      static_cast<off_t>(offset + done));
    });
}

void File::truncate(u64 size) const {
    if (ftruncate(descriptor_, static_cast<off_t>(size)) != 0) refuse("write", path_);
}

void File::reserve(u64 offset, u64 size, Growth growth) const {
    const int mode = growth == Growth::none ? FALLOC_FL_KEEP_SIZE : 0;
    const int result = fallocate(descriptor_, mode, static_cast<off_t>(offset), static_cast<off_t>(size));
    if (result != 0 && (errno == ENOSPC || errno == EDQUOT)) refuse("write", path_);
}

void File::expect_room(u64 size) const {
    struct statvfs status{};
    if (fstatvfs(descriptor_, &status) == 0 && status.f_blocks != 0 &&
        status.f_bfree * status.f_frsize < size)
        refuse("write", path_, ENOSPC);
}

Runs File::holes(Run bytes) const {
    const auto next = [&](int kind, u64 from, u64 past_the_end) {
        const off_t found = lseek(descriptor_, static_cast<off_t>(from), kind);
        return found < 0 ? past_the_end : std::min(static_cast<u64>(found), bytes.end());
    };
    Runs found;
    for (u64 at = bytes.first; at < bytes.end();) {
        const u64 hole = next(SEEK_HOLE, at, at);
        at = std::max(next(SEEK_DATA, hole, bytes.end()), std::min(hole + 1, bytes.end()));
        append(found, {hole, at - hole});
    }
    return found;
}

void File::sync() const {
    if (fsync(descriptor_) != 0) refuse("sync", path_);
}

void File::close() {
    if (::close(std::exchange(descriptor_, -1)) != 0) refuse("close", path_);
}

std::optional<FileIdentity> identify(const std::string& path) {
    struct stat status{};
    if (past_stale_names(path, [&] { return stat(path.c_str(), &status); }) == 0) return identity_of(status);
    if (errno == ENOENT || errno == ENOTDIR || errno == ENAMETOOLONG) return std::nullopt;
    refuse("examine", path);
}

MappedFile::MappedFile(const File& file, Fallback fallback) {
    const struct stat status = status_of(file);
    identity_ = identity_of(status);
    is_own_ = status.st_uid == geteuid();
    if (identity_.size == 0) return;
    void* mapped = mmap(nullptr, identity_.size, PROT_READ, MAP_SHARED, file.descriptor(), 0);
    if (mapped != MAP_FAILED) {
        bytes_ = {static_cast<const std::byte*>(mapped), identity_.size};
    } else if (fallback == Fallback::read) {
        copy_.resize(identity_.size);
        file.read_at(0, copy_);
        bytes_ = copy_;
    }
}

MappedFile::~MappedFile() {
    if (!bytes_.empty() && copy_.empty()) munmap(const_cast<std::byte*>(bytes_.data()), bytes_.size());
}

void make_folder(const std::string& path) {
    expect_folder(creating(path, [&] { return mkdir(path.c_str(), 0777); }), path);
}

/// From the bottom up, which asks for no name that is missing: this host might remember that it was.
void make_folders(const std::string& path) {
    const int result = past_stale_names(path, [&] { return mkdir(path.c_str(), 0777); });
    if (result == 0 || errno != ENOENT || above(path).empty()) return expect_folder(result, path);
    make_folders(above(path));
    make_folder(path);
}

void rename_file(const std::string& from, const std::string& to) {
    if (rename(from.c_str(), to.c_str()) != 0) refuse("rename a file to", to);
}

void sync_folder(const std::string& path) {
    File(path, File::Mode::read).sync();
}

std::vector<std::string> list_folder(const std::string& path) {
    std::vector<std::string> names;
    std::error_code error;
    for (fs::directory_iterator entry(path, error), end; !error && entry != end; entry.increment(error)) {
        names.push_back(entry->path().filename());
    }
    std::sort(names.begin(), names.end());
    return names;
}

void discard(const std::string& path) noexcept {
    try {
        fs::remove_all(path);
    } catch (const std::exception&) { // NOLINT(bugprone-empty-catch): a leftover only wastes space
    }
}

void discard_if_empty(const std::string& folder) noexcept {
    rmdir(folder.c_str());
}

MemoryFile::MemoryFile() : descriptor_(memfd_create("h5bat", MFD_CLOEXEC)) {
    if (descriptor_ < 0) refuse("create", "a file in memory");
}

MemoryFile::~MemoryFile() {
    close(descriptor_);
}

std::string MemoryFile::path() const {
    return fmt::format("/proc/self/fd/{}", descriptor_);
}

bool is_folder(const std::string& path) {
    struct stat status{};
    return stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode);
}

bool is_regular_file(const std::string& path) {
    struct stat status{};
    return stat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode);
}

bool is_symbolic_link(const std::string& path) {
    struct stat status{};
    return lstat(path.c_str(), &status) == 0 && S_ISLNK(status.st_mode);
}

std::string real_path(const std::string& path) {
    std::array<char, PATH_MAX> found{};
    if (realpath(path.c_str(), found.data()) != nullptr) return found.data();
    std::error_code error;
    const fs::path resolved = fs::weakly_canonical(fs::absolute(path), error);
    if (error) refuse("resolve", path, error.value());
    return resolved;
}

void sync_if_there(const std::string& path) {
    if (const std::unique_ptr<File> file = File::if_there(path)) file->sync();
}

} // namespace h5bat
