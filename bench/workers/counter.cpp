#undef _FORTIFY_SOURCE // it would define some of libc's functions inline

#include "bench/workers/counter.hpp"

#include "aggregation/comm/mpi.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <mpi.h>
#include <unistd.h>

#include <atomic>
#include <climits>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <mutex>
#include <numeric>
#include <utility>

namespace h5bat::bench {
namespace {

std::atomic<bool> is_counting = false;

/// HDF5 names a file as the program did, and h5bat by its whole path. This makes no call that is counted.
std::string in_full(const std::string& path) {
    std::error_code ignored;
    return std::filesystem::absolute(path, ignored).lexically_normal();
}

class Tallies final : public Counter {
public:
    void start(const std::string& prefix) override {
        const std::lock_guard lock(mutex_);
        counts_ = {};
        prefix_ = in_full(prefix);
        is_counting = true;
    }

    Counts stop() override {
        const std::lock_guard lock(mutex_);
        is_counting = false;
        return counts_;
    }

    /// Calls `change(counts)` if they are running, and `path` is watched or null. Any thread may.
    template <class Change>
    void note(const char* path, Change change) {
        const std::lock_guard lock(mutex_);
        if (is_counting && (path == nullptr || std::string_view(path).starts_with(prefix_))) change(counts_);
    }

private:
    std::mutex mutex_;
    Counts counts_;
    std::string prefix_;
};

/// Never destroyed, since files are closed at exit too.
Tallies& tallies() {
    static auto* const instance = new Tallies;
    return *instance;
}

int size_of(MPI_Comm comm) {
    int size = 1;
    PMPI_Comm_size(comm, &size);
    return size;
}

bool is_rank(int rank, MPI_Comm comm) {
    int own = 0;
    PMPI_Comm_rank(comm, &own);
    return own == rank;
}

double bytes_in(int count, MPI_Datatype type) {
    int width = 0;
    PMPI_Type_size(type, &width);
    return static_cast<double>(count) * width;
}

void note_collective(MPI_Comm comm, int count = 0, MPI_Datatype type = MPI_BYTE) {
    if (!is_counting || size_of(comm) == 1) return;
    const double bytes = bytes_in(count, type);
    tallies().note(nullptr, [&](Counts& counts) {
        ++counts.collectives;
        counts.bytes += bytes;
    });
}

void note_communicators(int change) {
    tallies().note(nullptr, [&](Counts& counts) { counts.communicators += change; });
}

void note_message(int count, MPI_Datatype type, bool is_request = false) {
    if (!is_counting) return;
    const double bytes = bytes_in(count, type);
    tallies().note(nullptr, [&](Counts& counts) {
        ++counts.messages;
        counts.bytes += bytes;
        counts.request_bytes += is_request ? bytes : 0;
    });
}

/// Empty if that is not a file's descriptor. It asks in a way that is not counted.
std::string path_of(int descriptor) {
    std::string path(PATH_MAX, '\0');
    const std::string link = "/proc/self/fd/" + std::to_string(descriptor);
    path.resize(std::max<ssize_t>(0, readlinkat(AT_FDCWD, link.c_str(), path.data(), path.size())));
    return path;
}

void note_name(const char* path, int folder = AT_FDCWD, bool is_open = false) {
    if (!is_counting || path == nullptr || *path == '\0') return;
    const std::string whole =
        in_full(folder == AT_FDCWD || *path == '/' ? path : path_of(folder) + "/" + path);
    tallies().note(whole.c_str(), [&](Counts& counts) {
        ++counts.by_name;
        counts.opens += is_open ? 1 : 0;
    });
}

void note_write(int file) {
    if (!is_counting) return;
    const std::string path = path_of(file);
    tallies().note(path.c_str(), [&](Counts& counts) { ++counts.writes[path]; });
}

[[gnu::constructor]] void start_if_asked() {
    if (const char* prefix = std::getenv("H5BAT_COUNT")) tallies().start(prefix);
}

[[gnu::destructor]] void print_if_asked() {
    if (std::getenv("H5BAT_COUNT") == nullptr) return;
    const Counts counts = tallies().stop();
    std::fprintf(stderr, "counted: collectives %.0f messages %.0f bytes %.0f by_name %.0f opens %.0f\n",
                 counts.collectives, counts.messages, counts.bytes, counts.by_name, counts.opens);
}

} // namespace
} // namespace h5bat::bench

using namespace h5bat::bench;

Counter* h5bat_counter() {
    return &tallies();
}

// Each is defined under a name of its own and given the real one's symbol, so that it need not repeat the
// exception specification and parameter names of its declaration.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define STAND_FOR(Result, symbol, parameters)                                                                \
    [[gnu::visibility("default")]] Result counted_##symbol parameters __asm__(#symbol);                      \
    Result counted_##symbol parameters

#define COUNT_MPI(name, parameters, arguments, note)                                                         \
    STAND_FOR(int, MPI_##name, parameters) {                                                                 \
        note;                                                                                                \
        return PMPI_##name arguments;                                                                        \
    }

#define COUNT_LIBC(Result, symbol, parameters, arguments, note)                                              \
    STAND_FOR(Result, symbol, parameters) {                                                                  \
        static auto* const real = reinterpret_cast<Result(*) parameters>(dlsym(RTLD_NEXT, #symbol));         \
        note;                                                                                                \
        return real arguments;                                                                               \
    }

#define COUNT_OPEN(symbol, parameters, folder, ...)                                                          \
    STAND_FOR(int, symbol, parameters) {                                                                     \
        static auto* const real = reinterpret_cast<int(*) parameters>(dlsym(RTLD_NEXT, #symbol));            \
        va_list rest;                                                                                        \
        va_start(rest, flags);                                                                               \
        const mode_t mode =                                                                                  \
            (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;           \
        va_end(rest);                                                                                        \
        note_name(path, folder, true);                                                                       \
        return real(__VA_ARGS__, mode);                                                                      \
    }
// NOLINTEND(bugprone-macro-parentheses)

using Type = MPI_Datatype;

// clang-format off
COUNT_MPI(Allreduce, (const void* from, void* to, int count, Type type, MPI_Op how, MPI_Comm comm), (from, to, count, type, how, comm), note_collective(comm, count, type))
COUNT_MPI(Reduce, (const void* from, void* to, int count, Type type, MPI_Op how, int root, MPI_Comm comm), (from, to, count, type, how, root, comm), note_collective(comm, count, type))
COUNT_MPI(Scan, (const void* from, void* to, int count, Type type, MPI_Op how, MPI_Comm comm), (from, to, count, type, how, comm), note_collective(comm, count, type))
COUNT_MPI(Bcast, (void* data, int count, Type type, int root, MPI_Comm comm), (data, count, type, root, comm), note_collective(comm, count, type))
COUNT_MPI(Barrier, (MPI_Comm comm), (comm), note_collective(comm))
COUNT_MPI(Ibarrier, (MPI_Comm comm, MPI_Request* request), (comm, request), note_collective(comm))
COUNT_MPI(Gather, (const void* from, int count, Type type, void* to, int each, Type kind, int root, MPI_Comm comm), (from, count, type, to, each, kind, root, comm),
          note_collective(comm, is_rank(root, comm) ? count * size_of(comm) : count, type))
COUNT_MPI(Gatherv, (const void* from, int count, Type type, void* to, const int* sizes, const int* offsets, Type kind, int root, MPI_Comm comm), (from, count, type, to, sizes, offsets, kind, root, comm),
          note_collective(comm, is_rank(root, comm) ? std::reduce(sizes, sizes + size_of(comm)) : count, type))
COUNT_MPI(Allgather, (const void* from, int count, Type type, void* to, int each, Type kind, MPI_Comm comm), (from, count, type, to, each, kind, comm), note_collective(comm, each * size_of(comm), kind))
COUNT_MPI(Allgatherv, (const void* from, int count, Type type, void* to, const int* sizes, const int* offsets, Type kind, MPI_Comm comm), (from, count, type, to, sizes, offsets, kind, comm),
          note_collective(comm, std::reduce(sizes, sizes + size_of(comm)), kind))
COUNT_MPI(Scatterv, (const void* from, const int* sizes, const int* offsets, Type type, void* to, int count, Type kind, int root, MPI_Comm comm), (from, sizes, offsets, type, to, count, kind, root, comm),
          is_rank(root, comm) ? note_collective(comm, std::reduce(sizes, sizes + size_of(comm)), type) : note_collective(comm, count, kind))
COUNT_MPI(Alltoall, (const void* from, int count, Type type, void* to, int each, Type kind, MPI_Comm comm), (from, count, type, to, each, kind, comm), note_collective(comm, each * size_of(comm), kind))
COUNT_MPI(Reduce_scatter_block, (const void* from, void* to, int count, Type type, MPI_Op how, MPI_Comm comm), (from, to, count, type, how, comm), note_collective(comm, count * size_of(comm), type))
COUNT_MPI(Comm_split_type, (MPI_Comm comm, int kind, int key, MPI_Info hints, MPI_Comm* made), (comm, kind, key, hints, made), (note_collective(comm), note_communicators(1)))
COUNT_MPI(Comm_dup, (MPI_Comm comm, MPI_Comm* made), (comm, made), (note_collective(comm), note_communicators(1)))
COUNT_MPI(Comm_free, (MPI_Comm* comm), (comm), note_communicators(-1))
COUNT_MPI(Isend, (const void* from, int count, Type type, int to, int tag, MPI_Comm comm, MPI_Request* request), (from, count, type, to, tag, comm, request), note_message(count, type, tag == h5bat::request_tag))
COUNT_MPI(Issend, (const void* from, int count, Type type, int to, int tag, MPI_Comm comm, MPI_Request* request), (from, count, type, to, tag, comm, request), note_message(count, type))
COUNT_MPI(Irecv, (void* to, int count, Type type, int from, int tag, MPI_Comm comm, MPI_Request* request), (to, count, type, from, tag, comm, request), note_message(count, type))
COUNT_MPI(Recv, (void* to, int count, Type type, int from, int tag, MPI_Comm comm, MPI_Status* status), (to, count, type, from, tag, comm, status), note_message(count, type))

COUNT_OPEN(open, (const char* path, int flags, ...), AT_FDCWD, path, flags)
COUNT_OPEN(open64, (const char* path, int flags, ...), AT_FDCWD, path, flags)
COUNT_OPEN(openat, (int folder, const char* path, int flags, ...), folder, folder, path, flags)
COUNT_LIBC(int, stat, (const char* path, void* status), (path, status), note_name(path))
COUNT_LIBC(int, stat64, (const char* path, void* status), (path, status), note_name(path))
COUNT_LIBC(int, lstat, (const char* path, void* status), (path, status), note_name(path))
COUNT_LIBC(int, lstat64, (const char* path, void* status), (path, status), note_name(path))
COUNT_LIBC(int, access, (const char* path, int mode), (path, mode), note_name(path))
COUNT_LIBC(int, mkdir, (const char* path, mode_t mode), (path, mode), note_name(path))
COUNT_LIBC(int, rmdir, (const char* path), (path), note_name(path))
COUNT_LIBC(int, remove, (const char* path), (path), note_name(path))
COUNT_LIBC(int, unlink, (const char* path), (path), note_name(path))
COUNT_LIBC(int, rename, (const char* from, const char* to), (from, to), note_name(from))
COUNT_LIBC(int, fstatat, (int folder, const char* path, void* status, int flags), (folder, path, status, flags), note_name(path, folder))
COUNT_LIBC(int, statfs, (const char* path, void* status), (path, status), note_name(path))
COUNT_LIBC(int, unlinkat, (int folder, const char* path, int flags), (folder, path, flags), note_name(path, folder))
COUNT_LIBC(int, link, (const char* from, const char* to), (from, to), note_name(to))
COUNT_LIBC(int, mkostemp, (char* path, int flags), (path, flags), note_name(path, AT_FDCWD, true))
COUNT_LIBC(void*, opendir, (const char* path), (path), note_name(path, AT_FDCWD, true))
COUNT_LIBC(void*, fopen, (const char* path, const char* mode), (path, mode), note_name(path, AT_FDCWD, true))
COUNT_LIBC(void*, fopen64, (const char* path, const char* mode), (path, mode), note_name(path, AT_FDCWD, true))
COUNT_LIBC(ssize_t, readlink, (const char* path, char* out, size_t size), (path, out, size), note_name(path))
COUNT_LIBC(char*, realpath, (const char* path, char* out), (path, out), note_name(path))
COUNT_LIBC(ssize_t, pwrite, (int file, const void* from, size_t size, off_t at), (file, from, size, at), note_write(file))
COUNT_LIBC(ssize_t, pwrite64, (int file, const void* from, size_t size, off_t at), (file, from, size, at), note_write(file))
// clang-format on
