#include "tests/reliability/history.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <stdexcept>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;

Handle open_group(hid_t file, const std::string& path) {
    return Handle(H5Gopen2(file, path.c_str(), H5P_DEFAULT));
}

std::uint64_t greatest_on_any_rank(std::uint64_t value) {
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_UINT64_T, MPI_MAX, MPI_COMM_WORLD);
#endif
    return value;
}

/// Another rank may remove a file meanwhile, so errors are expected.
void copy_with_times(const fs::path& from, const fs::path& to) {
    std::error_code vanished;
    if (fs::is_directory(from, vanished)) {
        fs::create_directories(to);
        for (const auto& entry : fs::directory_iterator(from, vanished))
            copy_with_times(entry, to / entry.path().filename());
    } else if (fs::copy_file(from, to, vanished)) {
        fs::last_write_time(to, fs::last_write_time(from, vanished), vanished);
    }
}

} // namespace

void set_attribute(hid_t object, const std::string& name, double value) {
    const Handle attribute(
        ok(H5Aexists(object, name.c_str())) != 0
            ? H5Aopen(object, name.c_str(), H5P_DEFAULT)
            : H5Acreate2(object, name.c_str(), H5T_NATIVE_DOUBLE, make_space({}), H5P_DEFAULT, H5P_DEFAULT));
    ok(H5Awrite(attribute, H5T_NATIVE_DOUBLE, &value));
}

double get_attribute(hid_t file, const std::string& path, const std::string& name) {
    double value = 0;
    ok(H5Aread(Handle(H5Aopen_by_name(file, path.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT)),
               H5T_NATIVE_DOUBLE, &value));
    return value;
}

Particles step_contents(std::uint64_t seed, std::size_t size) {
    Particles contents = make_particles(size, seed);
    contents["@time"] = {static_cast<double>(seed)};
    return contents;
}

void add_step(hid_t file, const std::string& step, std::uint64_t seed, std::size_t size) {
    write_step(file, step, make_particles(size, seed));
    set_attribute(open_group(file, step), "time", static_cast<double>(seed));
}

History write_run(const std::string& path, int steps, const std::string& options) {
    History history;
    const Handle file = create_file(path, bat_access(options));
    for (int step = 0; step < steps; ++step) {
        add_step(file, "Step#" + std::to_string(step), step + 1);
        history["Step#" + std::to_string(step)] = step_contents(step + 1);
    }
    return history;
}

History read_run(const std::string& path, const std::string& options) {
    History history;
    const Handle file = open_file(path, bat_access(options, Opener::this_process));
    for (const std::string& name : link_names(file)) {
        if (!name.starts_with("Step#")) continue;
        Particles& contents = history[name] = read_step(file, name);
        if (ok(H5Aexists_by_name(file, name.c_str(), "time", H5P_DEFAULT)) != 0)
            contents["@time"] = {get_attribute(file, name, "time")};
    }
    return history;
}

PendingChange::PendingChange(const std::string& path, Change change, const std::string& options,
                             std::size_t size)
    : file(create_file(path, bat_access(options))) {
    if (change != Change::first_step) {
        add_step(file, "Step#0", 1, size);
        before["Step#0"] = step_contents(1, size);
    }
    ok(flush());
    after = before;
    if (change == Change::rewrite) {
        for (const auto& [name, values] : make_particles(size, 2))
            write_rows(open_dataset(file, "Step#0/" + name), my_rows(size), values);
        set_attribute(open_group(file, "Step#0"), "time", 2);
        after["Step#0"] = step_contents(2, size);
    } else if (change == Change::new_column) {
        write_column(file, "Step#0/charge", after["Step#0"]["charge"] = noise(size, 99));
    } else {
        add_step(file, "Step#1", 2, size);
        after["Step#1"] = step_contents(2, size);
    }
}

std::string snapshot(const std::string& path, const std::string& new_folder) {
    const std::string copy = fs::path(new_folder) / fs::path(path).filename();
    fs::create_directories(new_folder);
    copy_with_times(path, copy);
    copy_with_times(path + ".bat", copy + ".bat");
    return copy;
}

std::string damage_in(const std::string& path) {
    std::string text;
    for (const Damage& damage : verify(path).damage) text += damage.file + ": " + damage.problem + "\n";
    return text;
}

History recovered(const std::string& path) {
    recover(path);
    const VerifyReport report = verify(path);
    if (!report.sound()) throw std::runtime_error("after recovery, " + damage_in(path));
    if (!report.leftovers.empty()) throw std::runtime_error("recovery left " + report.leftovers.front());
    return read_run(path);
}

i64 memory_figure(const std::string& name) {
    std::ifstream status("/proc/self/status");
    for (std::string line; std::getline(status, line);) {
        if (line.starts_with(name + ":")) return 1024 * std::stoll(line.substr(name.size() + 1));
    }
    throw std::runtime_error("this system does not report " + name);
}

int in_child(const std::function<int()>& work) {
    const pid_t child = fork();
    if (child == 0) {
        for (const int signal : {SIGSEGV, SIGABRT}) std::signal(signal, SIG_DFL); // not Catch2's
        try {
            _exit(work());
        } catch (const std::exception& error) {
            std::fprintf(stderr, "%s\n", error.what());
            _exit(100);
        }
    }
    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) < 0) throw std::runtime_error("cannot run a child process");
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

bool same_on_all_ranks(const std::string& text) {
    const std::uint64_t hash = std::hash<std::string>()(text);
    return !on_any_rank(greatest_on_any_rank(hash) != hash);
}

bool on_any_rank(bool value) {
    return greatest_on_any_rank(value ? 1 : 0) != 0;
}

} // namespace h5bat::test
