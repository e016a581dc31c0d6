#undef _FORTIFY_SOURCE // it would define some of these functions inline

#include "tests/reliability/interposer.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <sys/uio.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdarg>
#include <cstdlib>
#include <filesystem>
#include <utility>

namespace h5bat::test {
namespace {

constexpr std::size_t least_shown_allocation = 1024;

[[gnu::tls_model("initial-exec")]] thread_local const Interception* active = nullptr;

std::atomic<long> clock_shift = 0;

std::string path_of(const char* path) {
    return path;
}

std::string path_of(int descriptor) {
    std::error_code not_a_file;
    return std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor), not_a_file);
}

std::string path_of(std::pair<int, const char*> relative) {
    return std::filesystem::path(path_of(relative.first)) / relative.second;
}

/// Sets errno if it says yes.
template <class Subject>
bool must_fail(const char* name, Subject subject, std::size_t size = 0, bool creates = false,
               const void* argument = nullptr) {
    if (active == nullptr) return false;
    const Interception* interception = std::exchange(active, nullptr);
    const Call call{name, path_of(subject), size, creates, argument};
    const int reason =
        size != 0 || call.path.starts_with(interception->folder) ? interception->decide(call) : 0;
    active = interception;
    if (reason != 0) errno = reason;
    return reason != 0;
}

template <class Subject>
bool must_fail_if_asked(const char* name, Subject subject, const void* argument = nullptr) {
    return active != nullptr && active->shows_all && must_fail(name, subject, 0, false, argument);
}

bool must_fail_to_allocate(std::size_t size) {
    return size >= least_shown_allocation && must_fail("allocate", "", size);
}

template <class Function>
Function* next(const char* symbol) {
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, symbol));
}

} // namespace

Interception::Interception(std::string watched, std::function<int(const Call&)> decider, bool all_calls)
    : folder(std::move(watched)), decide(std::move(decider)), shows_all(all_calls) {
    active = this;
}

Interception::~Interception() {
    active = nullptr;
}

void shift_clocks(long seconds) {
    clock_shift += seconds;
}

} // namespace h5bat::test

using h5bat::test::clock_shift;
using h5bat::test::must_fail;
using h5bat::test::must_fail_if_asked;
using h5bat::test::must_fail_to_allocate;
using h5bat::test::next;

// Each is defined under a name of its own and given libc's symbol, so that it need not repeat the
// exception specification and parameter names of libc's declaration.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define REPLACE(Result, symbol, parameters)                                                                  \
    [[gnu::visibility("default")]] Result replaced_##symbol parameters __asm__(#symbol);                     \
    Result replaced_##symbol parameters

#define INTERPOSE(Result, symbol, parameters, arguments, fails, failure)                                     \
    REPLACE(Result, symbol, parameters) {                                                                    \
        static auto* const real = next<Result parameters>(#symbol);                                          \
        return (fails) ? (failure) : real arguments;                                                         \
    }

#define INTERPOSE_WITH_64(Result, symbol, ...)                                                               \
    INTERPOSE(Result, symbol, __VA_ARGS__)                                                                   \
    INTERPOSE(Result, symbol##64, __VA_ARGS__)

#define INTERPOSE_OPEN(symbol)                                                                               \
    REPLACE(int, symbol, (const char* path, int flags, ...)) {                                               \
        static auto* const real = next<int(const char*, int, ...)>(#symbol);                                 \
        va_list rest;                                                                                        \
        va_start(rest, flags);                                                                               \
        const bool creates = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;                     \
        const mode_t mode = creates ? va_arg(rest, mode_t) : 0;                                              \
        va_end(rest);                                                                                        \
        return must_fail((flags & O_TMPFILE) == O_TMPFILE ? "nameless" : "open", path, 0, creates)           \
                   ? -1                                                                                      \
                   : real(path, flags, mode);                                                                \
    }
// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
INTERPOSE_OPEN(open)
INTERPOSE_OPEN(open64)
INTERPOSE_WITH_64(ssize_t, pread, (int file, void* to, size_t size, off_t at), (file, to, size, at), must_fail("read", file), -1)
INTERPOSE_WITH_64(ssize_t, pwrite, (int file, const void* from, size_t size, off_t at), (file, from, size, at), must_fail("write", file), -1)
INTERPOSE_WITH_64(ssize_t, pwritev, (int file, const iovec* from, int count, off_t at), (file, from, count, at), must_fail("write", file), -1)
INTERPOSE_WITH_64(int, fallocate, (int file, int mode, off_t at, off_t size), (file, mode, at, size), must_fail("reserve", file), -1)
INTERPOSE_WITH_64(int, posix_fallocate, (int file, off_t at, off_t size), (file, at, size), must_fail("reserve", file), errno)
INTERPOSE_WITH_64(int, ftruncate, (int file, off_t size), (file, size), must_fail("truncate", file), -1)
INTERPOSE_WITH_64(int, stat, (const char* path, void* status), (path, status), must_fail_if_asked("stat", path), -1)
INTERPOSE(int, flock, (int file, int how), (file, how), must_fail_if_asked("lock", file), -1)
INTERPOSE(int, ioctl, (int file, unsigned long request, void* argument), (file, request, argument),
          request == _IOW('f', 154, long) && must_fail_if_asked("stripe", file, argument), -1)
INTERPOSE(int, fsync, (int file), (file), must_fail("sync", file), -1)
INTERPOSE(int, rename, (const char* from, const char* to), (from, to), must_fail("rename", to), -1)
INTERPOSE(int, mkdir, (const char* path, mode_t mode), (path, mode), must_fail("mkdir", path), -1)
INTERPOSE(int, remove, (const char* path), (path), must_fail("remove", path), -1)
INTERPOSE(int, rmdir, (const char* path), (path), must_fail("remove", path), -1)
INTERPOSE(int, unlink, (const char* path), (path), must_fail("remove", path), -1)
INTERPOSE(int, unlinkat, (int folder, const char* path, int flags), (folder, path, flags), must_fail("remove", std::pair{folder, path}), -1)
INTERPOSE_WITH_64(void*, mmap, (void* at, size_t size, int access, int flags, int file, off_t offset), (at, size, access, flags, file, offset),
                  file < 0 ? must_fail_to_allocate(size) : must_fail("map", file), MAP_FAILED)
// clang-format on

REPLACE(int, fstatfs, (int file, struct statfs* status)) {
    static auto* const real = next<int(int, struct statfs*)>("fstatfs");
    const int result = real(file, status);
    if (must_fail_if_asked("kind", file)) status->f_type = errno;
    return result;
}

REPLACE(int, clock_gettime, (clockid_t clock, timespec* time)) {
    static auto* const real = next<int(clockid_t, timespec*)>("clock_gettime");
    const int result = real(clock, time);
    if (clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC) time->tv_sec += clock_shift;
    return result;
}

/// As in Linux, the descriptor is released even if the call fails.
REPLACE(int, close, (int file)) {
    static auto* const real = next<int(int)>("close");
    const bool fails = must_fail("close", file);
    const int reason = errno;
    const int result = real(file);
    if (fails) errno = reason;
    return fails ? -1 : result;
}

// operator new and operator new[]. They pass on to the next, so a sanitizer still sees every allocation.
INTERPOSE(void*, _Znwm, (size_t size), (size), must_fail_to_allocate(size), throw std::bad_alloc())
INTERPOSE(void*, _Znam, (size_t size), (size), must_fail_to_allocate(size), throw std::bad_alloc())
