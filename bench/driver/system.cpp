#include "bench/driver/system.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <system_error>

namespace h5bat::bench {
namespace {

namespace fs = std::filesystem;

volatile std::sig_atomic_t interrupted = 0;

std::string contents_of(const std::string& path) {
    std::ostringstream text;
    text << std::ifstream(path).rdbuf();
    return text.str();
}

pid_t start(std::vector<std::string>& command, const std::string& output, const std::string& errors) {
    std::vector<char*> words;
    words.reserve(command.size() + 1);
    for (std::string& word : command) words.push_back(word.data());
    words.push_back(nullptr);

    constexpr int fresh = O_WRONLY | O_CREAT | O_TRUNC;
    posix_spawn_file_actions_t streams;
    posix_spawn_file_actions_init(&streams);
    posix_spawn_file_actions_addopen(&streams, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&streams, STDOUT_FILENO, output.c_str(), fresh, 0600);
    posix_spawn_file_actions_addopen(&streams, STDERR_FILENO, errors.c_str(), fresh, 0600);
    pid_t child = 0;
    const int error = posix_spawnp(&child, words.front(), &streams, nullptr, words.data(), environ);
    posix_spawn_file_actions_destroy(&streams);
    if (error != 0)
        throw std::system_error(error, std::generic_category(), "cannot start " + command.front());
    return child;
}

bool ends_well(pid_t child) {
    int status = 0;
    for (;;) {
        if (interrupted != 0) kill(child, SIGTERM);
        if (waitpid(child, &status, 0) == child) return WIFEXITED(status) && WEXITSTATUS(status) == 0;
        if (errno != EINTR) return false;
    }
}

} // namespace

Output run_program(std::vector<std::string> command, const std::string& folder) {
    const std::string output = folder + "/output.txt";
    const std::string errors = folder + "/errors.txt";
    const bool succeeded = ends_well(start(command, output, errors));
    if (interrupted != 0) throw std::runtime_error("interrupted");
    if (succeeded) return {contents_of(output), contents_of(errors)};

    std::string message = "this command failed:";
    for (const std::string& word : command) message += " '" + word + "'";
    throw std::runtime_error(message + "\n" + contents_of(errors));
}

void throw_on_interrupt() {
    struct sigaction action = {};
    action.sa_handler = [](int) { interrupted = 1; };
    for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) sigaction(signal, &action, nullptr);
}

std::size_t bytes_under(const std::string& path) {
    if (!fs::is_directory(path)) return fs::exists(path) ? fs::file_size(path) : 0;
    std::size_t bytes = 0;
    for (const auto& entry : fs::recursive_directory_iterator(path))
        if (entry.is_regular_file()) bytes += entry.file_size();
    return bytes;
}

void evict_from_cache(const std::string& path) {
    if (fs::is_directory(path)) {
        for (const auto& entry : fs::directory_iterator(path)) evict_from_cache(entry.path());
    }
    if (!fs::is_regular_file(path)) return;
    const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
    const int error =
        file < 0 || fdatasync(file) != 0 ? errno : posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
    if (file >= 0) close(file);
    if (error != 0) throw std::system_error(error, std::generic_category(), "cannot evict " + path);
}

ScratchFolder::ScratchFolder(const std::string& parent)
    : path_(fs::canonical(parent) / "h5bat-bench-XXXXXX") {
    if (mkdtemp(path_.data()) == nullptr)
        throw std::system_error(errno, std::generic_category(), "cannot make " + path_);
}

ScratchFolder::~ScratchFolder() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
}

} // namespace h5bat::bench
