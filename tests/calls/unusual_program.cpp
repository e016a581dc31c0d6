/// Programs that start or end in unusual ways. They write FILE with whatever connector the environment
/// selects.
///
///     unusual_program HABIT FILE

#include "tests/harness/particles.hpp"
#include "tests/harness/world.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <functional>

namespace {

using namespace h5bat::test;
using Path = const std::string&;

Handle create_with_steps(Path path, hid_t access = H5P_DEFAULT) {
    Handle file = create_file(path, access);
    write_step(file, "Step#0", make_particles(2000, 1));
    write_step(file, "Step#1", make_particles(3000, 2));
    return file;
}

void abandon(Handle file) {
    open_dataset(file, "Step#1/x").release();
    ok(H5Gopen2(file.release(), "Step#1", H5P_DEFAULT));
}

/// With background=on, this large step is still being written when the function returns.
Handle start_large_commit(Path path) {
    Handle file = create_file(path, H5P_DEFAULT);
    write_step(file, "Step#0", make_particles(400'000));
    create_group(file, "Step#1");
    return file;
}

void fork_a_helper(Path path) {
    const Handle file = start_large_commit(path);
    const pid_t child = fork();
    if (child == 0) {
        alarm(30);
        std::exit(0);
    }
    int status = -1;
    waitpid(child, &status, 0);
    if (status != 0) std::exit(1);
    write_column(file, "Step#1/x", noise(500, 1));
}

hid_t closed_at_exit = H5I_INVALID_HID;

void close_in_exit_handler(Path path) {
    ok(H5open());
    // Registered before the connector has done anything, so it runs after the connector's statics are gone.
    std::atexit([] { H5Fclose(closed_at_exit); });
    closed_at_exit = create_with_steps(path).release();
}

void restart_library(Path path) {
    abandon(create_with_steps(path));
    ok(H5close());
    write_step(open_file(path, H5P_DEFAULT, H5F_ACC_RDWR), "Step#2", make_particles(1000, 3));
}

void die_after_flush(Path path) {
    ok(H5Fflush(create_with_steps(path).release(), H5F_SCOPE_GLOBAL));
    std::_Exit(0);
}

void write_no_particles(Path path) {
    for (int time = 0; time < 2; ++time)
        write_step(create_file(path, H5P_DEFAULT), "PartType0", make_particles(2000));
}

void open_missing_file(Path path) {
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    if (H5Fopen((path + ".missing").c_str(), H5F_ACC_RDONLY, H5P_DEFAULT) >= 0) std::exit(1);
    create_with_steps(path);
}

#ifdef H5_HAVE_PARALLEL
Handle parallel_access() {
    Handle access(H5Pcreate(H5P_FILE_ACCESS));
    ok(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
    return access;
}

void finalize_with_open_handles(Path path) {
    MPI_Init(nullptr, nullptr);
    abandon(create_with_steps(path, parallel_access()));
    MPI_Finalize();
}

void start_hdf5_before_mpi(Path path) {
    ok(H5open());
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SINGLE, &provided);
    create_with_steps(path, parallel_access());
    MPI_Finalize();
}

void write_after_finalize(Path path) {
    MPI_Init(nullptr, nullptr);
    const bool is_first = rank() == 0;
    create_with_steps(path, parallel_access());
    MPI_Finalize();
    if (is_first) write_step(open_file(path, H5P_DEFAULT, H5F_ACC_RDWR), "Step#2", make_particles(1000, 3));
}

void keep_serial_file_past_finalize(Path path) {
    ok(H5open());
    MPI_Init(nullptr, nullptr);
    Handle file;
    if (rank() == 0) {
        file = create_file(path, H5P_DEFAULT);
        write_rows(create_dataset(file, "Step#0/x", H5T_NATIVE_DOUBLE, {500}), {0, 500}, noise(500, 1));
    }
    MPI_Finalize();
    if (file >= 0) write_column(file, "Step#0/y", noise(500, 2));
}

void write_no_particles_together(Path path) {
    MPI_Init(nullptr, nullptr);
    write_step(create_file(path, parallel_access()), "PartType0", make_particles(2000));
    MPI_Finalize();
}
#endif

} // namespace

int main(int argc, char** argv) try {
    const std::map<std::string, std::function<void(Path)>> habits = {
        {"never-start-mpi", [](Path path) { create_with_steps(path); }},
        {"exit-with-open-handles", [](Path path) { abandon(create_with_steps(path)); }},
        {"exit-during-commit", [](Path path) { start_large_commit(path).release(); }},
        {"fork-a-helper", fork_a_helper},
        {"close-in-exit-handler", close_in_exit_handler},
        {"restart-library", restart_library},
        {"die-after-flush", die_after_flush},
        {"open-missing-file", open_missing_file},
        {"write-no-particles", write_no_particles},
#ifdef H5_HAVE_PARALLEL
        {"finalize-with-open-handles", finalize_with_open_handles},
        {"start-hdf5-before-mpi", start_hdf5_before_mpi},
        {"write-after-finalize", write_after_finalize},
        {"keep-serial-file-past-finalize", keep_serial_file_past_finalize},
        {"write-no-particles-together", write_no_particles_together},
#endif
    };
    if (argc != 3 || !habits.contains(argv[1])) {
        std::fputs("Usage: unusual_program HABIT FILE\n", stderr);
        return 2;
    }
    habits.at(argv[1])(argv[2]);
    return 0;
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
