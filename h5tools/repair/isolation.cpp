#include "h5tools/repair/isolation.hpp"

#include "layout/base/checksum.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/system/file.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

namespace h5bat::repair {
namespace {

constexpr size_t most_crashes = 200;

/// Of computing, so neither a slow disk nor a busy machine counts against a piece of work.
constexpr time_t patience_seconds = 20;

struct Outcome {
    bool failed = false;
    ErrorKind kind{};
    std::string message;
    Bytes result;

    void fields(auto& archive) { archive(failed, kind, message, result); }
};

void set_patience(time_t seconds) {
    const itimerval timer{{}, {seconds, 0}};
    setitimer(ITIMER_VIRTUAL, &timer, nullptr);
}

[[noreturn]] void be_child(FunctionRef<Bytes(Watch&)> work, Watch watch, const MemoryFile& reply) noexcept {
    // A crash here is expected, so it gets neither the parent's handlers nor a core file.
    for (const int signal : {SIGSEGV, SIGBUS, SIGFPE, SIGABRT, SIGILL, SIGVTALRM})
        std::signal(signal, SIG_DFL);
    const rlimit no_core{};
    setrlimit(RLIMIT_CORE, &no_core);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    Outcome outcome;
    try {
        outcome.result = work(watch);
    } catch (...) {
        const Error error = current_error();
        outcome = {true, error.kind(), error.what(), {}};
    }
    try {
        File(reply.path(), File::Mode::write).write_at(0, serialise(outcome));
    } catch (...) {
        _exit(1);
    }
    _exit(0);
}

bool finishes(pid_t child) {
    if (child < 0) fail(ErrorKind::io, "cannot start a process: {}", std::generic_category().message(errno));
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
    return WIFEXITED(status) && WEXITSTATUS(status) == 0;
}

std::shared_ptr<u64> shared_number() {
    void* page = mmap(nullptr, sizeof(u64), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED) throw std::bad_alloc();
    return {static_cast<u64*>(page), [](u64* number) { munmap(number, sizeof *number); }};
}

} // namespace

std::string Watch::attempt(const std::string& subject, FunctionRef<void()> work) {
    // This stays set afterwards, since memory that HDF5 has corrupted can fail it a little later.
    const u64 id = checksum(std::as_bytes(std::span(subject)));
    if (fatal_.contains(id)) return "HDF5 crashes or hangs on it";
    current_ = id;
    set_patience(patience_seconds);
    std::string problem;
    try {
        work();
    } catch (...) {
        const Error error = current_error();
        if (error.kind() == ErrorKind::version) throw;
        problem = error.what();
    }
    set_patience(0);
    return problem;
}

Bytes run_isolated(FunctionRef<Bytes(Watch&)> work) {
    const std::shared_ptr<u64> current = shared_number();
    std::set<u64> fatal;
    do {
        const MemoryFile reply;
        const pid_t child = fork();
        if (child == 0) be_child(work, Watch(*current, fatal), reply);
        if (!finishes(child)) continue;
        auto outcome = deserialise<Outcome>(MappedFile(reply.path()).bytes());
        if (outcome.failed) throw Error(outcome.kind, outcome.message);
        return std::move(outcome.result);
    } while (fatal.insert(*current).second && fatal.size() < most_crashes);
    fail(ErrorKind::damaged, "HDF5 keeps crashing on it");
}

} // namespace h5bat::repair
