#undef _FORTIFY_SOURCE // it would define some of these functions inline

#include "tests/reliability/interposer.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <cstdarg>
#include <cstdlib>
#include <filesystem>
#include <utility>

namespace h5bat::test {
namespace {

constexpr std::size_t least_shown_allocation = 1024;

[[gnu::tls_model("initial-exec")]] thread_local const Interception* active = nullptr;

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
bool must_fail(const char* name, Subject subject, std::size_t size = 0) {
    if (active == nullptr) return false;
    const Interception* interception = std::exchange(active, nullptr);
    const Call call{name, path_of(subject), size};
    const int reason =
        size != 0 || call.path.starts_with(interception->folder) ? interception->decide(call) : 0;
    active = interception;
    if (reason != 0) errno = reason;
    return reason != 0;
}

bool must_fail_to_allocate(std::size_t size) {
    return size >= least_shown_allocation && must_fail("allocate", "", size);
}

template <class Function>
Function* next(const char* symbol) {
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, symbol));
}

} // namespace

Interception::Interception(std::string watched, std::function<int(const Call&)> decider)
    : folder(std::move(watched)), decide(std::move(decider)) {
    active = this;
}

Interception::~Interception() {
    active = nullptr;
}

} // namespace h5bat::test

using h5bat::test::must_fail;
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
        return must_fail("open", path) ? -1 : real(path, flags, mode);                                       \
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
