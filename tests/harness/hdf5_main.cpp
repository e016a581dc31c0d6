/// The main of tests that use HDF5. It starts MPI only if the first argument is --mpi, so that one
/// executable also stands for the programs that never initialise it.

#include "tests/harness/hdf5.hpp"
#include "tests/harness/runner.hpp"
#include "tests/harness/world.hpp"

#include <cstdio>
#include <string_view>
#include <vector>

namespace {

int run_quietly(const std::vector<const char*>& arguments) {
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); // exceptions carry the stack instead
    return h5bat::test::run_catch(static_cast<int>(arguments.size()), arguments.data());
}

} // namespace

int main(int argc, char** argv) {
    std::vector<const char*> arguments(argv, argv + argc);
#ifdef H5_HAVE_PARALLEL
    if (argc > 1 && std::string_view(argv[1]) == "--mpi") {
        MPI_Init(nullptr, nullptr);
        arguments.erase(arguments.begin() + 1);
        // A rank that has left a test early is out of step with the rest, so the job must end there.
        const bool alone = h5bat::test::ranks() == 1;
        if (!alone) arguments.push_back("--abort");
        const int status = run_quietly(arguments);
        std::fflush(stdout);
        if (status != 0 && !alone) MPI_Abort(MPI_COMM_WORLD, status);
        MPI_Finalize();
        return status;
    }
#endif
    return run_quietly(arguments);
}
