/// differential_checker native|bat FOLDER...
///
/// Reads all that a player left in each seed's folder into files.log there. It is a process of its own
/// because the writer's process can answer from memory what the files lack.

#include "tests/differential/contents.hpp"
#include "tests/support/particles.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <set>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;

void note_object(Journal& journal, hid_t file, const std::string& path) {
    const hid_t id =
        journal.attempt("H5Oopen " + path, [&] { return H5Oopen(file, path.c_str(), H5P_DEFAULT); });
    if (id < 0) return;
    const Handle object(id);
    H5O_info2_t info{};
    ok(H5Oget_info3(object, &info, H5O_INFO_BASIC | H5O_INFO_NUM_ATTRS));
    journal.note(path, summary_of(info));
    note_attributes(journal, object, ".");
    if (info.type == H5O_TYPE_DATASET) note_values(journal, object);
}

void note_file(Journal& journal, const std::string& name, hid_t access) {
    journal.line("file " + name);
    const hid_t id =
        journal.attempt("H5Fopen", [&] { return H5Fopen(name.c_str(), H5F_ACC_RDONLY, access); });
    if (id < 0) return;
    const Handle file(id);
    note_object(journal, file, ".");
    for (const std::string& path : paths_below(file)) note_object(journal, file, path);
}

/// Every program leaves this column, so a run that passed everything through cannot go unnoticed.
void note_use_of_subfiles(Journal& journal, bool through_connector) {
    const bool used = !subfiles_of("a.h5").empty() && is_rerouted("a.h5", "Step#0/x");
    journal.note("a.h5:/Step#0/x is in subfiles just if the connector wrote it", used == through_connector);
}

/// The rows of those columns, in an order that does not depend on the file's.
std::vector<std::vector<double>> sorted_rows(const Particles& columns) {
    std::vector<std::vector<double>> rows;
    for (const auto& [name, values] : columns) {
        rows.resize(values.size());
        for (std::size_t row = 0; row < values.size(); ++row) rows[row].push_back(values[row]);
    }
    std::sort(rows.begin(), rows.end());
    return rows;
}

Particles readable_columns(const std::string& name, hid_t access, const std::string& step) {
    Particles columns;
    const Handle file = open_file(name, access);
    for (const char* column : {"x", "y", "z", "px", "id"}) {
        const hid_t id = H5Dopen2(file, (step + "/" + column).c_str(), H5P_DEFAULT);
        if (id < 0) continue;
        const Handle dataset(id);
        std::vector<double> values(shape_of(dataset)[0]);
        if (H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) >= 0)
            columns[column] = std::move(values);
    }
    return columns;
}

/// Without the plugin a read may fail, and rows may come in any order, but a particle's columns stay
/// together.
void note_plain_view(Journal& journal, const std::string& name, hid_t access) {
    for (const std::string step : {"Step#0", "Step#1", "Step#2", "Step#3"}) {
        const Particles plain = readable_columns(name, native_access(), step);
        Particles truth = readable_columns(name, access, step);
        std::erase_if(truth, [&](const auto& column) { return !plain.contains(column.first); });
        journal.note(step + " has the same particles without the plugin",
                     sorted_rows(plain) == sorted_rows(truth));
    }
}

void check_seed(const fs::path& folder, bool through_connector) {
    divert_messages(folder / "messages");
    Journal journal(folder / "files.log");
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    const Handle access = through_connector ? bat_access() : native_access();
    for (const char* place : {"at_last_close", "files"}) {
        if (!fs::exists(folder / place)) continue;
        fs::current_path(folder / place);
        journal.line(std::string("folder ") + place);
        std::set<std::string> names;
        for (const auto& entry : fs::directory_iterator("."))
            if (entry.path().extension() == ".h5") names.insert(entry.path().filename());
        for (const std::string& name : names) note_file(journal, name, access);
        note_use_of_subfiles(journal, through_connector);
        if (fs::exists(folder / "columns_changed_steps")) continue;
        for (const std::string& name : names) {
            journal.line("plain view of " + name);
            note_plain_view(journal, name, access);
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
