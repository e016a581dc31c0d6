/// Levels of detail, statistics and keep=.

#include "tests/queries/cloud.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

using namespace h5bat::test;

namespace {

/// The total difference between the shares of a sample and of the whole cloud in the cells of a grid.
double histogram_error(const Particles& cloud, const Ids& sample) {
    constexpr std::size_t side = 6;
    const auto cell_of = [&](std::size_t row) {
        std::size_t cell = 0;
        for (const char* axis : {"x", "y", "z"})
            cell = cell * side + static_cast<std::size_t>(std::clamp(cloud.at(axis)[row], 0.0, 0.999) * side);
        return cell;
    };
    static const std::vector<double> truth = [&] {
        std::vector<double> shares(side * side * side);
        for (std::size_t row = 0, rows = cloud.at("x").size(); row < rows; ++row)
            shares[cell_of(row)] += 1.0 / static_cast<double>(rows);
        return shares;
    }();
    std::vector<double> difference = truth;
    for (const std::int64_t row : sample)
        difference[cell_of(row)] -= 1.0 / static_cast<double>(sample.size());
    return std::accumulate(difference.begin(), difference.end(), 0.0,
                           [](double sum, double part) { return sum + std::abs(part); });
}

struct Moments {
    double count = 0;
    double mean = 0;
    double variance = 0;
};

Moments moments_of(const std::vector<double>& column, const Ids& rows) {
    Moments moments;
    for (const std::int64_t row : rows) moments.count += std::isfinite(column[row]) ? 1 : 0;
    for (const std::int64_t row : rows)
        moments.mean += std::isfinite(column[row]) ? column[row] / moments.count : 0;
    for (const std::int64_t row : rows)
        moments.variance +=
            std::isfinite(column[row]) ? std::pow(column[row] - moments.mean, 2) / moments.count : 0;
    return moments;
}

void check_moments(const h5bat_stratum& stratum, const Moments& expected) {
    CHECK(static_cast<double>(stratum.count) == expected.count);
    CHECK(std::abs(stratum.mean - expected.mean) < 1e-9);
    CHECK(std::abs(stratum.variance - expected.variance) < 1e-9);
}

/// Collective. Rank r writes about 30 times as many rows as rank r - 1. Returns where each rank's rows end.
std::vector<hsize_t> write_unevenly(const std::string& path, const Particles& cloud,
                                    const std::string& options) {
    std::vector<hsize_t> ends(ranks(), cloud.at("id").size());
    for (int other = ranks() - 1; other > 0; --other) ends[other - 1] = ends[other] / 30;
    const hsize_t first = rank() == 0 ? 0 : ends[rank() - 1];
    Handle file = create_file(path, bat_access(options));
    for (const auto& [name, values] : cloud) {
        write_rows(create_dataset(file, "Step#0/" + name, H5T_NATIVE_DOUBLE, {values.size()}),
                   {first, ends[rank()] - first}, values);
    }
    file.close();
    barrier();
    return ends;
}

} // namespace

TEST_CASE("Samples have the size asked for, nest, and add up progressively", "[mpi]") {
    const Scratch scratch;
    constexpr std::size_t count = 90'001;
    const Particles cloud = make_cloud(Spread::clustered, count, true);
    write_cloud(scratch / "run.h5", cloud, "target_size=2MB");
    const Handle file = open_file(scratch / "run.h5", bat_access("", Opener::this_process));
    const Query query = open_query(file, "", cloud);
    Ids so_far;
    double previous = 0;
    for (const double quality : {0.0, 1e-5, 0.0007, 0.01, 1.0 / 3, 0.34, 0.9, 0.99999, 1.0}) {
        INFO(quality);
        const Ids sample = sorted(ids_of(through_path(file, "quality=" + exactly(quality))));
        REQUIRE(sample.size() == static_cast<std::size_t>(std::llround(quality * count)));
        ok(h5bat_query_set_quality(query.get(), previous, quality));
        const Particles added = drain(query.get(), cloud);
        REQUIRE(rows_match(added, cloud));
        REQUIRE((ids_of(added) ==
                 ids_of(through_path(file, "quality=" + exactly(previous) + ":" + exactly(quality)))));
        so_far.insert(so_far.end(), added.at("id").begin(), added.at("id").end());
        REQUIRE((sorted(so_far) == sample));
        previous = quality;
    }
    CHECK((sorted(so_far) == ids_of(cloud)));

    const Corners box{0.2, 0.1, 0.1, 0.7, 0.9, 0.8};
    Ids expected = ids_of(through_path(file, "quality=0.2"));
    std::erase_if(expected, [&](std::int64_t row) {
        return !is_inside(cloud, row, box) || !(cloud.at("px")[row] > 0);
    });
    CHECK((ids_of(through_path(file, "quality=0.2;where=px>0;" + exactly(box))) == expected));

    write_cloud(scratch / "again.h5", cloud, "target_size=2MB;threads=2");
    CHECK((ids_of(through_options(scratch / "again.h5", "quality=0.01")) ==
           ids_of(through_path(file, "quality=0.01"))));
}

TEST_CASE("A 0.2% sample of clustered data is closer to the truth than a simple random one", "[many]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 500'000);
    write_cloud(scratch / "run.h5", cloud, "target_size=8MB");
    const Ids sample = ids_of(through_options(scratch / "run.h5", "quality=0.002"));
    REQUIRE(sample.size() == 1000);
    std::mt19937_64 random(1);
    double best_random = 2;
    for (int trial = 0; trial < 20; ++trial) {
        Ids simple(1000);
        for (std::int64_t& row : simple) row = static_cast<std::int64_t>(random() % 500'000);
        best_random = std::min(best_random, histogram_error(cloud, simple));
    }
    CHECK(histogram_error(cloud, sample) < best_random);
}

TEST_CASE("Particles of very uneven ranks are equally likely to be sampled", "[mpi][many]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 180'000, true);
    const auto [writing, reading] =
        GENERATE(table<std::string, std::string>({{"aggregation=ranks;target_size=1kB", "quality=0.1"},
                                                  {"target_size=3MB", "quality=0.1"},
                                                  {"keep=0.1", ""}}));
    const std::vector<hsize_t> ends = write_unevenly(scratch / "run.h5", cloud, writing);
    const Ids sample = ids_of(through_options(scratch / "run.h5", reading));
    REQUIRE(sample.size() == 18'000);
    hsize_t first = 0;
    for (const hsize_t end : ends) {
        const auto own = std::count_if(sample.begin(), sample.end(),
                                       [&](hsize_t row) { return row >= first && row < end; });
        const double due = 0.1 * static_cast<double>(end - std::exchange(first, end));
        // Ranks that have subfiles to themselves get their share exactly. Otherwise it is no worse than
        // chance.
        CHECK(std::abs(static_cast<double>(own) - due) <=
              (writing == "target_size=3MB" ? 3 * std::sqrt(due) : 2));
    }
}

TEST_CASE("Kumar's levels hold n P S^l particles each") {
    const Scratch scratch;
    write_cloud(scratch / "run.h5", make_cloud(Spread::uniform, 1000), "");
    const Query query = open_query(open_file(scratch / "run.h5", bat_access()), "");
    std::vector<std::uint64_t> sizes(5);
    for (int level = 0; level < 5; ++level) {
        ok(h5bat_query_set_quality(query.get(), h5bat_level_quality(1000, 3, 32, 2, level - 1),
                                   h5bat_level_quality(1000, 3, 32, 2, level)));
        ok(h5bat_query_count(query.get(), &sizes[level]));
    }
    CHECK(sizes == std::vector<std::uint64_t>{96, 192, 384, 328, 0});
    CHECK(h5bat_level_quality(1000, 0, 32, 2, 1) < 0);
}

TEST_CASE("The C99 example refines its estimate to the true mean") {
    const Scratch scratch;
    write_cloud(scratch / "run.h5", make_cloud(Spread::uniform, 5001), "");
    const std::string command = "'" PROGRESSIVE_EXAMPLE "' '" + scratch / "run.h5" + "' Step#0 id";
    FILE* output = popen(command.c_str(), "r");
    std::string printed(1000, '\0');
    printed.resize(std::fread(printed.data(), 1, printed.size(), output));
    CHECK(pclose(output) == 0);
    CHECK_THAT(printed, mentions("\n1100 particles") &&
                            mentions("5001 particles: mean 2500\n5001 particles: mean 2500,"));
}

TEST_CASE("Each stratum's statistics are those of the particles in its box", "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 150'000, true);
    const bool sampled = GENERATE(false, true);
    write_cloud(scratch / "run.h5", cloud, sampled ? "keep=0.02" : "target_size=5MB");
    const Handle file = open_file(scratch / "run.h5", bat_access());
    const Query query = open_query(file, "");
    h5bat_step_info info{};
    ok(h5bat_query_get_info(query.get(), &info));
    CHECK(info.population == 150'000);
    CHECK(info.particles == (sampled ? 3000 : 150'000));
    REQUIRE(info.strata > 3);

    h5bat_stratum whole{};
    std::vector<h5bat_stratum> strata(info.strata);
    ok(h5bat_query_get_statistics(query.get(), "px", &whole, strata.data()));
    check_moments(whole, moments_of(cloud.at("px"), ids_of(cloud)));
    const std::vector<double> means = read_field(file, "statistics", "mean");
    const std::vector<double> sizes = read_field(file, "strata", "particles");
    std::uint64_t particles = 0;
    for (std::size_t index = 0; index < strata.size(); ++index) {
        const h5bat_stratum& stratum = strata[index];
        const auto above = [&](int axis) { return std::nextafter(stratum.high[axis], 2.0); };
        const Corners box{stratum.low[0], stratum.low[1], stratum.low[2], above(0), above(1), above(2)};
        const Ids rows = brute_force(cloud, [&](std::size_t row) { return is_inside(cloud, row, box); });
        CHECK(rows.size() == stratum.particles);
        check_moments(stratum, moments_of(cloud.at("px"), rows));
        CHECK(means.at(index * cloud.size() + 3) == stratum.mean); // px is the fourth column
        CHECK(sizes.at(index) == static_cast<double>(stratum.particles));
        particles += stratum.particles;
    }
    CHECK(particles == 150'000);
}

TEST_CASE("keep= writes only a sample, says so, and survives flushes on the way", "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 60'000);
    Handle file = create_file(scratch / "run.h5", bat_access("keep=5%;log=off"));
    for (const auto& [name, values] : cloud) {
        write_column(file, "Step#0/" + name, values);
        ok(H5Fflush(file, H5F_SCOPE_LOCAL));
    }
    file.close();
    barrier();
    const Particles kept = through_options(scratch / "run.h5", "");
    CHECK(kept.at("id").size() == 3000);
    CHECK(rows_match(kept, cloud));
    std::uintmax_t bytes = 0;
    for (const auto& subfile : subfiles_of(scratch / "run.h5")) bytes += std::filesystem::file_size(subfile);
    CHECK(bytes < 60'000 * 56 / 12);
    CHECK_THROWS(read_all(open_file(scratch / "run.h5", native_access(Opener::this_process)), "Step#0/x"));
    barrier();

    file = open_file(scratch / "run.h5", bat_access("log=off"), H5F_ACC_RDWR);
    CHECK(read_all(file, "/_bat/Step#0/particles").at(0) == 3000);
    CHECK(read_all(file, "/_bat/Step#0/population").at(0) == 60'000);
    CHECK((ids_of(through_api(file, "", cloud)) == ids_of(kept)));
    CHECK(through_path(file, "quality=0.5").at("id").size() == 1500);
    CHECK_THROWS_WITH(write_column(file, "Step#0/late", cloud.at("x")), mentions("no more columns"));
}
