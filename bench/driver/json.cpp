#include "bench/driver/json.hpp"

#include <nlohmann/json.hpp>
#include <unistd.h>

#include <fstream>

namespace h5bat::bench {
namespace {

using Json = nlohmann::ordered_json;

const char* name_of(Unit unit) {
    switch (unit) {
    case Unit::seconds: return "seconds";
    case Unit::ratio: return "ratio";
    case Unit::bytes: return "bytes";
    case Unit::percent: return "percent";
    case Unit::count: break;
    }
    return "count";
}

std::string processor_name() {
    std::ifstream processors("/proc/cpuinfo");
    for (std::string line; std::getline(processors, line);)
        if (const auto colon = line.find(": "); line.starts_with("model name") && colon != std::string::npos)
            return line.substr(colon + 2);
    return "unknown";
}

} // namespace

void save_json(const std::string& path, const Bench& bench, const Tables& tables) {
    Json document;
    document["processor"] = processor_name();
    document["cores"] = sysconf(_SC_NPROCESSORS_ONLN);
    document["memory_bytes"] = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
    document["hdf5"] = H5BAT_BENCH_HDF5_VERSION;
    document["quick"] = bench.quick;
    document["rounds"] = bench.rounds;
    document["options"] = bench.options;
    for (const Table& table : tables) {
        Json& entry = document["tables"][table.name];
        entry["caption"] = table.caption;
        for (const Row& row : table.rows) {
            for (const Figure& figure : row.figures) {
                entry["units"][figure.name] = name_of(figure.unit);
                entry["rows"][row.label][figure.name] = figure.value;
            }
        }
    }
    std::ofstream file(path);
    file << document.dump(2) << '\n';
    file.close();
    if (!file) throw std::runtime_error("cannot write " + path);
}

} // namespace h5bat::bench
