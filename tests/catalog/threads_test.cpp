/// Data sets in C, and their queries in several threads.

#include "tests/harness/catch.hpp"
#include "tests/harness/particles.hpp"
#include "tests/harness/world.hpp"

#include <h5bat.h>

#include <algorithm>
#include <future>

using namespace h5bat::test;

namespace {

constexpr int steps = 6;
using Data = std::unique_ptr<h5bat_data, herr_t (*)(h5bat_data*)>;
using Query = std::unique_ptr<h5bat_query, herr_t (*)(h5bat_query*)>;

Particles particles_at(int step) {
    return make_particles(20'000, step);
}

Data write_series(const Scratch& scratch) {
    for (int step = 0; step < steps; ++step) {
        const std::string number = std::to_string(5 * step);
        write_step(create_file(scratch / ("run_" + number + ".h5"), bat_access("target_size=64KiB")),
                   "Step#" + number, particles_at(step));
    }
    REQUIRE(subfiles_of(scratch / "run_0.h5").size() > 4);
    const std::string pattern = scratch / "run_%T.h5";
    const char* name = pattern.c_str();
    return {h5bat_data_open(1, &name, nullptr, H5BAT_WHOLE_SNAPSHOT), h5bat_data_close};
}

/// Floats, so that HDF5 has to convert them.
std::vector<float> x_where_y_is_below(h5bat_data* data, int number, double limit) {
    const Query query(h5bat_data_query(data, nullptr, number, ("where=y < " + std::to_string(limit)).c_str()),
                      h5bat_query_close);
    std::vector<float> found;
    if (!query || h5bat_query_add_column(query.get(), "x", H5T_NATIVE_FLOAT) < 0) return found;
    for (h5bat_batch batch; h5bat_query_next(query.get(), &batch) > 0;)
        std::copy_n(static_cast<const float*>(batch.columns[0]), batch.count, std::back_inserter(found));
    std::ranges::sort(found);
    return found;
}

} // namespace

TEST_CASE("Threads that query one data set each get brute force's particles, and their own errors") {
    const Scratch scratch;
    const Data data = write_series(scratch);
    std::vector<std::int64_t> numbers(steps);
    REQUIRE(h5bat_data_get_steps(data.get(), steps, numbers.data(), nullptr) == steps);
    CHECK(numbers == std::vector<std::int64_t>{0, 5, 10, 15, 20, 25});

    const auto ask = [&](int thread) {
        int wrong = 0;
        for (int round = 0; round < 4 * steps; ++round) {
            const int step = (round + thread / 2) % steps;
            const double limit = (1 + (round + thread) % 7) / 8.0;
            const Particles truth = particles_at(step);
            std::vector<float> wanted;
            for (std::size_t row = 0; row < truth.at("x").size(); ++row) {
                if (truth.at("y")[row] < limit) wanted.push_back(static_cast<float>(truth.at("x")[row]));
            }
            std::ranges::sort(wanted);
            wrong += wanted.empty() || x_where_y_is_below(data.get(), 5 * step, limit) != wanted;
            const std::string species = "ghost" + std::to_string(thread);
            wrong += h5bat_data_query(data.get(), species.c_str(), 0, nullptr) != nullptr ||
                     h5bat_last_error_kind() != H5BAT_ERROR_NOT_FOUND ||
                     std::string(h5bat_last_error()).find(species) == std::string::npos;
        }
        return wrong;
    };
    std::array<std::future<int>, 6> threads;
    for (int thread = 0; auto& one : threads) one = std::async(std::launch::async, ask, thread++);
    for (auto& one : threads) CHECK(one.get() == 0);
}
