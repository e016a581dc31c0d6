#include "tests/harness/world.hpp"

#include <hdf5.h>

#include <array>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <stdexcept>

namespace h5bat::test {

bool mpi_is_running() {
    int started = 0;
    int finished = 0;
#ifdef H5_HAVE_PARALLEL
    MPI_Initialized(&started);
    MPI_Finalized(&finished);
#endif
    return started != 0 && finished == 0;
}

int rank() {
    int result = 0;
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) MPI_Comm_rank(MPI_COMM_WORLD, &result);
#endif
    return result;
}

int ranks() {
    int result = 1;
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) MPI_Comm_size(MPI_COMM_WORLD, &result);
#endif
    return result;
}

void barrier() {
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) MPI_Barrier(MPI_COMM_WORLD);
#endif
}

void on_first_rank(const std::function<void()>& action) {
    barrier();
    if (rank() == 0) action();
    barrier();
}

bool is_out_of_step() {
    return std::uncaught_exceptions() > 0 && ranks() > 1;
}

Scratch::Scratch() {
    std::array<char, PATH_MAX> name{};
    if (rank() == 0) {
        const auto pattern =
            std::filesystem::absolute(std::filesystem::temp_directory_path()) / "h5bat-XXXXXX";
        pattern.string().copy(name.data(), name.size() - 1);
        if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot create " + pattern.string());
    }
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) MPI_Bcast(name.data(), PATH_MAX, MPI_CHAR, 0, MPI_COMM_WORLD);
#endif
    path_ = name.data();
}

Scratch::~Scratch() {
    if (!is_out_of_step()) barrier();
    if (rank() != 0) return;
    std::error_code ignored;
    if (std::getenv("H5BAT_KEEP_SCRATCH") != nullptr)
        std::fprintf(stderr, "kept %s\n", path_.c_str());
    else
        std::filesystem::remove_all(path_, ignored);
}

} // namespace h5bat::test
