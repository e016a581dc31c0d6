#include "bench/workers/worker.hpp"

#include <fmt/format.h>
#include <mpi.h>

#include <cstdio>
#include <fstream>
#include <sstream>
#include <stdexcept>

namespace h5bat::bench {

Arguments::Arguments(int argc, char** argv) {
    for (int i = 1; i < argc; ++i) {
        const std::string argument = argv[i];
        const std::size_t equals = argument.find('=');
        if (equals == std::string::npos) throw std::invalid_argument("'" + argument + "' is not key=value");
        values_[argument.substr(0, equals)] = argument.substr(equals + 1);
    }
}

const std::string& Arguments::text(const std::string& key) const {
    const auto found = values_.find(key);
    if (found == values_.end()) throw std::invalid_argument("the argument " + key + "= is missing");
    return found->second;
}

std::vector<double> Arguments::numbers(const std::string& key) const {
    std::vector<double> list;
    std::istringstream items(text(key));
    for (std::string item; std::getline(items, item, ',');) list.push_back(std::stod(item));
    return list;
}

bool Arguments::is(const std::string& key, const std::string& value) const {
    return values_.contains(key) && text(key) == value;
}

void report(const char* name, double value) {
    fmt::print("{} {}\n", name, value);
}

void report_digest(const char* name, std::uint64_t digest) {
    report(name, static_cast<double>(digest >> 11));
}

double io_counter(const std::string& name) {
    std::ifstream counters("/proc/self/io");
    double value = 0;
    for (std::string key; counters >> key >> value;) {
        if (key == name + ":") return value;
    }
    throw std::runtime_error("this system does not count a process's " + name);
}

int run_worker(int argc, char** argv, void (*job)(const Arguments&)) {
    try {
        job(Arguments(argc, argv));
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%s: %s\n", argv[0], error.what());
    }
    int started = 0;
    MPI_Initialized(&started);
    if (started != 0) MPI_Abort(MPI_COMM_WORLD, 1);
    return 1;
}

} // namespace h5bat::bench
