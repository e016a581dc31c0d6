/// Spheres, arithmetic, ids and histograms through the doors of C, and what they cost. The Python tests have
/// the wider property tests.

#include "tests/queries/cloud.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <optional>
#include <random>

namespace h5bat::test {
namespace {

/// The bytes that counting the matches reads.
std::uint64_t bytes_for(h5bat_query* query, std::size_t expected) {
    std::uint64_t count = 0;
    ok(h5bat_query_count(query, &count));
    CHECK(count == expected);
    h5bat_cost cost;
    ok(h5bat_query_get_cost(query, &cost));
    return cost.bytes;
}

TEST_CASE("Spheres and arithmetic give what brute force does through every door, and prune") {
    const Scratch scratch;
    const Spread spread = GENERATE(Spread::uniform, Spread::degenerate);
    const Particles cloud = make_cloud(spread, 50'000);
    write_cloud(scratch / "run.h5", cloud, "target_size=1500kB");
    const Handle file = open_file(scratch / "run.h5", bat_access());
    const auto &x = cloud.at("x"), &y = cloud.at("y"), &z = cloud.at("z"), &density = cloud.at("density");
    const auto square = [](double value) { return value * value; };
    const std::map<std::string, std::function<bool(std::size_t)>> views{
        {"sphere=0.5,0.5,0.3,0.08",
         [&](std::size_t row) {
             return square(x[row] - 0.5) + square(y[row] - 0.5) + square(z[row] - 0.3) < square(0.08);
         }},
        {"sphere=1,0.5,0.25,0.08;periodic=1",
         [&](std::size_t row) {
             return square(std::remainder(x[row] - 1, 1)) + square(std::remainder(y[row] - 0.5, 1)) +
                        square(std::remainder(z[row] - 0.25, 1)) <
                    square(0.08);
         }},
        {"box=-0.0625,0.4,0.0625,0.6;periodic=1,0,0",
         [&](std::size_t row) {
             const double place = std::remainder(x[row], 1);
             return place >= -0.0625 && place < 0.0625 && y[row] >= 0.4 && y[row] < 0.6;
         }},
        {"where=sqrt(x*x + y**2) < divide(z, 2)",
         [&](std::size_t row) { return std::sqrt(square(x[row]) + square(y[row])) < z[row] / 2; }},
        {"where=log10(density) > 10 + abs(y)",
         [&](std::size_t row) { return std::log10(density[row]) > 10 + std::abs(y[row]); }},
    };
    for (const auto& view : views) {
        CAPTURE(view.first);
        const Ids expected = brute_force(cloud, view.second);
        REQUIRE(!expected.empty());
        const Particles found = through_api(file, view.first, cloud);
        CHECK((sorted(ids_of(found)) == expected));
        CHECK(rows_match(found, cloud));
        CHECK((ids_of(through_path(file, view.first)) == ids_of(found)));
        CHECK((ids_of(through_options(scratch / "run.h5", view.first)) == ids_of(found)));
        const std::uint64_t bytes = bytes_for(open_query(file, view.first).get(), expected.size());
        if (spread == Spread::uniform)
            CHECK(bytes < x.size() * sizeof(double)); // of the two or three that it tests
    }
}

/// Its `id` is the row, and its `tag` is in no order.
Particles tagged_particles(std::size_t count) {
    Particles particles = make_particles(count);
    std::vector<double>& tags = particles["tag"] = particles["id"];
    std::shuffle(tags.begin(), tags.end(), std::mt19937(1)); // NOLINT(cert-msc51-cpp)
    return particles;
}

TEST_CASE("An id map reads no other particles, and tracks come in the order of their ids", "[mpi]") {
    const Scratch scratch;
    const Particles particles = tagged_particles(30'000);
    const std::string plan = GENERATE("aggregation=particles;target_size=400kB", "aggregation=ranks");
    write_cloud(scratch / "run.h5", particles, plan + ";index=tag");
    const Handle file = open_file(scratch / "run.h5", bat_access());
    const std::vector<std::int32_t> wanted{29'999, 7, -4, 12'000 + rank(), 7, 30'000, 0};
    for (const char* column : {"id", "tag"}) {
        const Query query = open_query(file, "");
        ok(h5bat_query_set_ids(query.get(), column, H5T_NATIVE_INT32, wanted.size(), wanted.data()));
        CHECK(bytes_for(query.get(), 4) <= 6 * sizeof(double));
        CHECK(bytes_for(open_query(file, std::string("where=") + column + " == 9").get(), 1) <=
              3 * sizeof(double));

        ok(h5bat_query_add_column(query.get(), "px", H5T_NATIVE_FLOAT));
        std::vector<float> found(wanted.size(), -1);
        std::vector<std::uint8_t> present(wanted.size(), 9);
        void* const array = found.data();
        ok(h5bat_query_read_aligned(query.get(), &array, present.data()));
        CHECK(present == std::vector<std::uint8_t>{1, 1, 0, 1, 1, 0, 1});
        const std::vector<double>& ids = particles.at(column);
        std::vector<float> expected;
        for (const std::int32_t id : wanted) {
            const std::size_t row = std::ranges::find(ids, id) - ids.begin();
            expected.push_back(row == ids.size() ? -1 : static_cast<float>(particles.at("px")[row]));
        }
        CHECK(found == expected);

        h5bat_batch batch;
        ok(h5bat_query_read_all(file, query.get(), &batch));
        REQUIRE(batch.count == 4);
        const auto* together = static_cast<const float*>(batch.columns[0]);
        CHECK(std::count(together, together + 4, expected[3]) == 1);
    }
}

TEST_CASE("A wrong bit anywhere after a subfile's values never loses a particle that is looked up") {
    const Scratch scratch;
    write_cloud(scratch / "run.h5", tagged_particles(3000), "target_size=900kB;index=tag");
    const std::string victim = subfiles_of(scratch / "run.h5").at(0);
    std::vector<std::int32_t> wanted(90);
    std::ranges::generate(wanted, [next = 0]() mutable { return next += 33; });
    const Handle file = open_file(scratch / "run.h5", native_access());
    const auto look_up = [&](const char* column) -> std::optional<std::uint64_t> {
        const Query query = open_query(file, "");
        ok(h5bat_query_set_ids(query.get(), column, H5T_NATIVE_INT32, wanted.size(), wanted.data()));
        std::uint64_t count = 0;
        if (failure_of(h5bat_query_count(query.get(), &count)).empty()) return count;
        CHECK_THAT(h5bat_last_error(), mentions(victim));
        return std::nullopt;
    };
    std::fstream bytes(victim, std::ios::in | std::ios::out | std::ios::binary);
    const auto flip = [&](std::uint64_t offset) {
        const int old = bytes.seekg(static_cast<std::streamoff>(offset)).get();
        bytes.seekp(static_cast<std::streamoff>(offset)).put(static_cast<char>(old ^ 16)).flush();
    };
    std::array<std::uint64_t, 2> sections{}; // their offset and size
    bytes.seekg(24).read(reinterpret_cast<char*>(sections.data()), sizeof sections);
    int refusals = 0;
    for (std::uint64_t offset = sections[0]; offset < sections[0] + sections[1]; offset += 61) {
        flip(offset);
        for (const char* column : {"id", "tag"}) {
            const std::optional<std::uint64_t> count = look_up(column);
            CHECK(count.value_or(wanted.size()) == wanted.size());
            refusals += count ? 0 : 1;
        }
        flip(offset);
    }
    CHECK(refusals > 10);
}

TEST_CASE("A histogram through C has what brute force counts, and its mistakes are named") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 20'000);
    write_cloud(scratch / "run.h5", cloud, "target_size=300kB");
    const Query query = open_query(open_file(scratch / "run.h5", native_access()), "where=z < 0.6");
    const std::array<double, 2> unit{0, 1};
    const std::array<double, 4> given{-HUGE_VAL, 0, 0.5, HUGE_VAL};
    std::array<double, 5> edges{};
    std::array<h5bat_axis, 2> axes{
        {{"x", 4, 0, unit.data(), nullptr, edges.data()}, {"2 * px", 3, 0, nullptr, given.data(), nullptr}}};
    std::array<double, 12> sums{};
    std::array<std::uint64_t, 12> counts{};
    ok(h5bat_query_histogram(query.get(), 2, axes.data(), "kind", sums.data(), nullptr, counts.data()));
    CHECK(edges == std::array<double, 5>{0, 0.25, 0.5, 0.75, 1});
    std::array<double, 12> true_sums{};
    std::array<std::uint64_t, 12> true_counts{};
    for (const std::int64_t row :
         brute_force(cloud, [&](std::size_t at) { return cloud.at("z")[at] < 0.6; })) {
        const double px = cloud.at("px")[row];
        if (std::isnan(px)) continue;
        const auto cell =
            3 * static_cast<std::size_t>(4 * cloud.at("x")[row]) + (px >= 0 ? 1 : 0) + (px >= 0.25 ? 1 : 0);
        ++true_counts[cell];
        true_sums[cell] += cloud.at("kind")[row];
    }
    CHECK(counts == true_counts);
    CHECK(sums == true_sums);

    const auto failure = [&](std::size_t dimensions) {
        return failure_of(
            h5bat_query_histogram(query.get(), dimensions, axes.data(), nullptr, nullptr, nullptr, nullptr));
    };
    CHECK_THAT(failure(3), mentions("one or two"));
    axes[1].bins = SIZE_MAX;
    CHECK_THAT(failure(2), mentions("at most 33554432 bins"));
    const std::int64_t id = 1;
    CHECK_THAT(
        failure_of(h5bat_query_set_ids(query.get(), nullptr, H5T_NATIVE_INT64, H5BAT_MAX_IDS + 1, &id)),
        mentions("the limit"));
    CHECK_THAT(failure_of(h5bat_query_set_ids(query.get(), nullptr, H5T_NATIVE_DOUBLE, 1, &id)),
               mentions("integers"));
    CHECK_THAT(failure_of(h5bat_query_read_aligned(query.get(), nullptr, nullptr)), mentions("has no ids"));
}

} // namespace
} // namespace h5bat::test
