/// trust_program alone|mpi TOPIC [CASE]
///
/// Runs each case of the topic in work/CASE, and then at once copies that directory to done/CASE. So whatever
/// the connector puts off until the process ends is missing from the copy.

#include "tests/harness/journal.hpp"
#include "tests/programs/unusual/cases.hpp"

#include <unistd.h>

#include <iostream>

namespace h5bat::test {
namespace {

namespace fs = std::filesystem;

constexpr unsigned seconds_until_hung = 60;

Journal own_journal() {
    return Journal("rank" + std::to_string(rank()) + ".log");
}

void run_case(const std::string& name, const std::function<void()>& work) {
    const fs::path top = fs::current_path();
    on_first_rank([&] {
        std::cout << name << '\n' << std::flush;
        fs::create_directories(top / "work" / name);
        fs::create_directories(top / "done");
    });
    fs::current_path(top / "work" / name);
    alarm(seconds_until_hung);
    work();
    observe("ids left open", std::to_string(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL)));
    fs::current_path(top);
    on_first_rank([&] { fs::copy(top / "work" / name, top / "done" / name, fs::copy_options::recursive); });
}

} // namespace

Handle case_access(H5F_close_degree_t degree) {
    Handle access(H5Pcreate(H5P_FILE_ACCESS));
    ok(H5Pset_fclose_degree(access, degree));
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) ok(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
#endif
    return access;
}

void write_first_step(const std::string& name) {
    write_step(create_file(name, case_access()), "Step#0", make_particles(case_rows));
}

void write_text_attribute(hid_t object, const std::string& name, const std::string& text) {
    const Handle type(H5Tcopy(H5T_C_S1));
    ok(H5Tset_size(type, H5T_VARIABLE));
    const char* pointer = text.c_str();
    ok(H5Awrite(Handle(H5Acreate2(object, name.c_str(), type, make_space({}), H5P_DEFAULT, H5P_DEFAULT)),
                type, static_cast<const void*>(&pointer)));
}

void observe(const std::string& label, const std::string& text) {
    own_journal().note(label, text);
}

void observe(const std::string& label, const std::vector<double>& values) {
    own_journal().note(label, values);
}

} // namespace h5bat::test

int main(int argc, char** argv) try {
    using namespace h5bat::test;
    const std::map<std::string, Cases (*)()> topics = {{"accompanied", accompanied_cases},
                                                       {"growth", growth_cases},
                                                       {"links", links_cases},
                                                       {"lives", lives_cases},
                                                       {"restart", restart_cases},
                                                       {"virtuals", virtuals_cases},
                                                       {"unaccompanied", unaccompanied_cases}};
    if (argc < 3) throw std::invalid_argument("Usage: trust_program alone|mpi TOPIC [CASE]");
#ifdef H5_HAVE_PARALLEL
    if (std::string(argv[1]) == "mpi") MPI_Init(nullptr, nullptr);
#endif
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    for (const auto& [name, work] : topics.at(argv[2])()) {
        if (argc == 3 || name == argv[3]) run_case(name, work);
    }
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) MPI_Finalize();
#endif
    return 0;
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    std::_Exit(1); // closing HDF5 would wait for the other ranks
}
