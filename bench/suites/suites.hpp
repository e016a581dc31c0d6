// The list of suites. A new one is a file in this folder, a line here, and a name in CMakeLists.txt.
#pragma once

#include "bench/driver/bench.hpp"
#include "bench/driver/table.hpp"

#include <array>

namespace h5bat::bench {

Tables write_suite(const Bench& bench);
Tables background_suite(const Bench& bench);
Tables read_suite(const Bench& bench);
Tables size_suite(const Bench& bench);
Tables passthrough_suite(const Bench& bench);
Tables scaling_suite(const Bench& bench);
Tables flush_suite(const Bench& bench);
Tables query_suite(const Bench& bench);
Tables analysis_suite(const Bench& bench);
Tables questions_suite(const Bench& bench);
Tables python_suite(const Bench& bench);
Tables catalog_suite(const Bench& bench);
Tables planners_suite(const Bench& bench);
Tables compression_suite(const Bench& bench);
Tables counts_suite(const Bench& bench);
Tables simulated_suite(const Bench& bench);
Tables weak_suite(const Bench& bench);

struct Suite {
    const char* name;
    const char* summary;
    Tables (*run)(const Bench&);
};

inline constexpr std::array suites{
    Suite{"write", "Time, phases and memory of writing a step", write_suite},
    Suite{"background", "Time blocked when a simulation computes between steps", background_suite},
    Suite{"read", "Reading a whole step, in written and in stored order", read_suite},
    Suite{"size", "The bytes that the index and the row map add", size_suite},
    Suite{"passthrough", "Writing datasets that are not particles", passthrough_suite},
    Suite{"scaling", "Ten times the particles, and 1,000 steps in a file", scaling_suite},
    Suite{"flush", "A flush after every field, against one flush", flush_suite},
    Suite{"query", "Boxes, ranges and progressive reads of 20M particles", query_suite},
    Suite{"analysis", "Views and hyperslabs of 10M particles, from the page cache and from disk",
          analysis_suite},
    Suite{"questions", "Spheres against boxes, and tracks by id against a native scan", questions_suite},
    Suite{"python", "A box through the Python package, against the C API", python_suite},
    Suite{"catalog", "Questions to snapshots in many files, and to one step of many", catalog_suite},
    Suite{"planners", "The four strategies on up to 262,144 simulated ranks", planners_suite},
    Suite{"compression", "Sizes and speeds of each kind of compression, against native deflate",
          compression_suite},
    Suite{"counts", "Collectives, messages, memory and calls by name, on up to 128 ranks", counts_suite},
    Suite{"simulated", "Commits and two-phase reads on 1,024 ranks that SimGrid simulates", simulated_suite},
    Suite{"weak", "Weak scaling, for a cluster; see bench/weak_scaling.sh", weak_suite},
};

} // namespace h5bat::bench
