#pragma once

#include "bench/driver/bench.hpp"
#include "bench/driver/table.hpp"

namespace h5bat::bench {

/// Saves the tables, with the machine and settings that gave them. Times are in seconds, sizes in bytes.
void save_json(const std::string& path, const Bench& bench, const Tables& tables);

} // namespace h5bat::bench
