#include "bench/driver/bench.hpp"

#include "bench/driver/system.hpp"

#include <cstdlib>
#include <stdexcept>
#include <thread>

namespace h5bat::bench {
namespace {

std::vector<std::string> command_for(const Job& job, const Bench& bench) {
    std::vector<std::string> command{"env", "-u", "HDF5_VOL_CONNECTOR"};
    if (job.connector) {
        std::string selection = "HDF5_VOL_CONNECTOR=bat log=info";
        for (const std::string& options : {*job.connector, bench.options})
            if (!options.empty()) selection += ";" + options;
        command.push_back(selection);
    }
    if (job.ranks > 0 && !bench.launcher.empty()) {
        command.insert(command.end(), bench.launcher.begin(), bench.launcher.end());
        command.push_back(std::to_string(job.ranks));
    } else if (job.ranks > 0) {
        // mpiexec would bind a lone rank, and so all its threads, to one core.
        const bool binds =
            job.ranks > 1 && job.ranks <= static_cast<int>(std::thread::hardware_concurrency());
        command.insert(command.end(), {H5BAT_BENCH_MPIEXEC, "-n", std::to_string(job.ranks), "--bind-to",
                                       binds ? "core" : "none"});
    }
    if (job.worker.ends_with(".py")) { // Python brings its own libhdf5
        const char* python = std::getenv("H5BAT_TEST_PYTHON");
        command.insert(command.end(),
                       {"env", "-u", "LD_LIBRARY_PATH", python == nullptr ? "python3" : python});
    }
    if (job.worker == "counts")
        command.insert(command.end(),
                       {"env", "LD_PRELOAD=" H5BAT_BENCH_WORKERS "/libh5bat_bench_counter.so"});
    command.push_back(H5BAT_BENCH_WORKERS "/" + job.worker);
    command.insert(command.end(), job.arguments.begin(), job.arguments.end());
    return command;
}

void run_into(Samples& samples, const Bench& bench, const Job& job) {
    const Output output = run_program(command_for(job, bench), bench.scratch);
    samples.add_run(output.standard, output.errors);
}

} // namespace

Job Job::with(const std::vector<std::string>& more) const {
    Job job = *this;
    job.arguments.insert(job.arguments.end(), more.begin(), more.end());
    return job;
}

Samples Bench::run_once(const Job& job) const {
    Samples samples;
    run_into(samples, *this, job);
    return samples;
}

std::vector<Samples> Bench::run_in_turn(const std::vector<Job>& jobs) const {
    std::vector<Samples> samples(jobs.size());
    for (int round = 0; round < rounds; ++round)
        for (std::size_t i = 0; i < jobs.size(); ++i) run_into(samples[i], *this, jobs[i]);
    return samples;
}

void require(bool holds, const std::string& complaint) {
    if (!holds) throw std::runtime_error(complaint);
}

} // namespace h5bat::bench
