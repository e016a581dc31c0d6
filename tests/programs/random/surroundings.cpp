/// What happens around a program's HDF5 calls: forks, the umask, moves of its files, and other processes.

#include "tests/harness/contents.hpp"
#include "tests/programs/random/calls.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>
#include <iterator>
#include <stdexcept>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;

enum class Farewell { at_once, by_exit, by_closing_ids, by_closing_hdf5 };

[[noreturn]] void end_child(const Program& program, Farewell farewell) {
    expect_progress();
    if (farewell == Farewell::by_exit) std::exit(0);
    if (farewell == Farewell::by_closing_hdf5) H5close();
    for (const Held& thing : program.held) {
        if (farewell == Farewell::by_closing_ids && thing.kind != Kind::reference) H5Idec_ref(thing.id);
    }
    _exit(0);
}

int status_of(pid_t process) {
    int status = 0;
    if (waitpid(process, &status, 0) < 0) throw std::runtime_error("cannot wait for a child");
    return status;
}

Names bytes_of_main_files() {
    Names all;
    for (const std::string& name : file_names) {
        std::ifstream file(name, std::ios::binary);
        all.emplace_back(std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>());
    }
    return all;
}

/// Collective. A file that exists and that nothing holds open, or -1.
int closed_file(Program& program) {
    const int file = static_cast<int>(program.below(file_names.size()));
    const bool is_fit = !program.is_open(file) && fs::exists(file_names[file]);
    barrier(); // no rank may move it before all have looked
    return is_fit ? file : -1;
}

void move_pair(const fs::path& from, const fs::path& to) {
    on_first_rank([&] {
        fs::create_directories(to.parent_path());
        fs::rename(from, to);
        if (fs::exists(from.string() + ".bat")) fs::rename(from.string() + ".bat", to.string() + ".bat");
    });
}

} // namespace

void fork_child(Program& program) {
    // Natively, a child that closes anything writes its stale caches over its parent's file.
    auto drawn = static_cast<Farewell>(program.below(4));
    // HDF5 1.14.5 reads freed ids if its shutdown has to close two openings of one writable file.
    for (int file = 0; file < std::ssize(program.files); ++file) {
        if (program.is_open(file) && program.files[file].repeated && program.files[file].writable)
            drawn = Farewell::by_closing_ids;
    }
    const Farewell farewell = program.through_connector ? drawn : Farewell::at_once;
    const bool lingers = !program.one_in(3);
    program.journal.line("  fork, with farewell " + std::to_string(static_cast<int>(drawn)));
    on_first_rank([&] {
        std::array<int, 2> leash{};
        const pid_t process = pipe2(leash.data(), O_CLOEXEC) == 0 ? fork() : -1;
        if (process < 0) throw std::runtime_error("cannot fork");
        program.children.push_back({process, leash[1]});
        if (process == 0) {
            for (const Child& child : program.children) close(child.leash);
            char nothing = 0;
            if (read(leash[0], &nothing, 1) != 0) _exit(1);
            end_child(program, farewell);
        }
        close(leash[0]);
    });
    if (!lingers) end_children(program);
}

void end_children(Program& program) {
    on_first_rank([&] {
        for (const Child& child : std::exchange(program.children, {})) {
            const Names before = bytes_of_main_files();
            close(child.leash);
            program.journal.note("the status of a child", status_of(child.process));
            program.journal.note("it left the main files alone", bytes_of_main_files() == before);
        }
    });
}

void change_umask(Program& program) {
    const auto mask = program.pick<mode_t>({0, 002, 022, 027, 077});
    program.journal.note("umask", mask);
    umask(mask);
}

void rename_directory(Program& program) {
    const std::string name = "files_" + std::to_string(program.call);
    program.journal.line("  rename the directory to " + name);
    on_first_rank([&] { fs::rename(fs::current_path(), fs::current_path().parent_path() / name); });
}

void visit_moved_pair(Program& program) {
    const int file = closed_file(program);
    if (file < 0) return;
    const fs::path here = fs::current_path() / file_names[file];
    const fs::path there = "../aside/renamed.h5";
    program.journal.line("  move " + file_names[file] +
                         " away with its folder, open it there, and move it back");
    move_pair(here, there);
    {
        const Handle moved = open_file(there, program.access(H5F_CLOSE_WEAK), H5F_ACC_RDWR);
        if (file == 0) note_values(program.journal, open_dataset(moved, "Step#0/x"));
    }
    move_pair(there, here);
}

void rerun_while_moved(Program& program) {
    const int file = closed_file(program);
    if (file < 0) return;
    const std::string& name = file_names[file];
    program.journal.line("  move " + name + " away alone, write it anew, and move the first back over that");
    on_first_rank([&] { fs::rename(name, "../parted.h5"); });
    for (auto reruns = 1 + program.below(2); reruns != 0; --reruns) {
        program.start_opening(file, true, H5F_CLOSE_WEAK);
        create_by_name(program, file);
        while (Held* thing = program.any({Kind::file, Kind::step, Kind::dataset}, file))
            program.close(*thing);
    }
    on_first_rank([&] {
        fs::rename("../parted.h5", name);
        std::ofstream("../was_rerun_" + name) << "yes\n";
    });
}

void let_stranger_in(Program& program) {
    const int file = closed_file(program);
    if (file < 0) return;
    program.journal.line("  a process without the plugin opens " + file_names[file]);
    on_first_rank([&] {
        const fs::path log = "../stranger.log";
        Names words = {fs::read_symlink("/proc/self/exe").replace_filename("differential_stranger"),
                       program.through_connector ? "bat" : "native", file_names[file], log};
        std::vector<char*> arguments;
        for (std::string& word : words) arguments.push_back(word.data());
        arguments.push_back(nullptr);
        pid_t process = 0;
        if (posix_spawn(&process, arguments[0], nullptr, nullptr, arguments.data(), environ) != 0)
            throw std::runtime_error("cannot start " + words[0]);
        program.journal.note("its status", status_of(process));
        std::ifstream lines(log);
        for (std::string line; std::getline(lines, line);) program.journal.line(line);
    });
}

} // namespace h5bat::test
