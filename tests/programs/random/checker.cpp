/// differential_checker native|bat FOLDER...
///
/// Reads all that a player left in each seed's folder into files.log there. It is a process of its own
/// because the writer's process can answer from memory what the files lack.

#include "tests/harness/contents.hpp"
#include "tests/harness/particles.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <set>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;

void open_and_note(Journal& journal, const std::string& name, hid_t access) {
    journal.line("file " + name);
    const hid_t id =
        journal.attempt("H5Fopen", [&] { return H5Fopen(name.c_str(), H5F_ACC_RDONLY, access); });
    if (id >= 0) note_file(journal, name, Handle(id));
}

/// Every program leaves this column, so a run that passed everything through cannot go unnoticed.
void note_use_of_subfiles(Journal& journal, bool through_connector) {
    const bool used = !subfiles_of("a.h5").empty() && is_rerouted("a.h5", "Step#0/x");
    journal.note("a.h5:/Step#0/x is in subfiles just if the connector wrote it", used == through_connector);
}

/// By path, the values of each dataset that can be read.
Particles readable_datasets(const std::string& name, hid_t access) {
    Particles datasets;
    const Handle file = open_file(name, access);
    for (const std::string& path : paths_below(file)) {
        const hid_t id = H5Dopen2(file, path.c_str(), H5P_DEFAULT);
        if (id < 0) continue;
        const Handle dataset(id);
        std::vector<double> values(ok(H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset)))));
        if (H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) >= 0)
            datasets[path] = std::move(values);
    }
    return datasets;
}

/// Without the plugin a read may fail, but never gives other values.
void note_reads_without_plugin(Journal& journal, const std::string& name, hid_t access) {
    Particles truth = readable_datasets(name, access);
    for (const auto& [path, values] : readable_datasets(name, native_access())) {
        if (values != truth[path]) journal.line("  without the plugin, " + path + " has other values");
    }
}

/// All that is in a main file's folder has that file's permissions, whatever the umask was.
void note_permissions(Journal& journal, const std::string& name) {
    const auto reading_and_writing = [](const fs::path& path) {
        return fs::status(path).permissions() & static_cast<fs::perms>(0666);
    };
    if (!fs::exists(name + ".bat")) return;
    // The folder may also hold the steps of a file that had this name for a while, and other permissions.
    if (fs::exists("../was_rerun_" + name)) return;
    for (const auto& entry : fs::recursive_directory_iterator(name + ".bat")) {
        if (reading_and_writing(entry) != reading_and_writing(name))
            journal.line("  " + entry.path().string() + " has other permissions than its main file");
    }
}

void check_seed(const fs::path& folder, bool through_connector) {
    divert_messages(folder / "messages");
    Journal journal(folder / "files.log");
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    const Handle access = through_connector ? bat_access() : native_access();
    std::set<std::string> places; // the program may have renamed `files`
    for (const auto& entry : fs::directory_iterator(folder)) {
        const std::string name = entry.path().filename();
        if (entry.is_directory() && (name == "at_last_close" || name.starts_with("files")))
            places.insert(name);
    }
    for (const std::string& place : places) {
        fs::current_path(folder / place);
        journal.line("folder " + place);
        std::set<std::string> names;
        for (const auto& entry : fs::directory_iterator("."))
            if (entry.path().extension() == ".h5") names.insert(entry.path().filename());
        for (const std::string& name : names) open_and_note(journal, name, access);
        note_use_of_subfiles(journal, through_connector);
        for (const std::string& name : names) {
            note_reads_without_plugin(journal, name, access);
            if (place != "at_last_close") note_permissions(journal, name);
        }
    }
}

} // namespace
} // namespace h5bat::test

// NOLINTNEXTLINE(bugprone-exception-escape): an exception is a finding, and ends the process with its message
int main(int argc, char** argv) {
    // A process for each seed keeps one damaged file from spoiling the check of the next.
    for (int i = 2; i < argc; ++i) {
        const auto folder = std::filesystem::absolute(argv[i]);
        const pid_t child = fork();
        if (child == 0) {
            h5bat::test::check_seed(folder, std::string(argv[1]) == "bat");
            return 0;
        }
        int status = 0;
        if (child < 0 || waitpid(child, &status, 0) < 0) return 1;
        if (status != 0) std::ofstream(folder / "died", std::ios::app) << "the checker crashed or hung\n";
    }
}
