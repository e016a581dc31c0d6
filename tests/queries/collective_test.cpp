/// Two-phase reads and in-transit analysis.

#include "tests/queries/cloud.hpp"

#include <cmath>
#include <numeric>

using namespace h5bat::test;

namespace {

struct Analysis {
    const Particles& cloud;
    std::string path;
    Particles seen;
    std::size_t calls = 0;
    bool index_was_published = false;
    herr_t result = 0;
};

herr_t analyse(const char* step, h5bat_query* query, void* context) {
    Analysis& analysis = *static_cast<Analysis*>(context);
    ++analysis.calls;
    analysis.index_was_published |= !subfiles_of(analysis.path, ".h5").empty();
    CHECK(step == std::string("/Step#0"));
    ok(h5bat_query_set_view(query, "where=px > 0.5"));
    for (const auto& column : analysis.cloud)
        ok(h5bat_query_add_column(query, column.first.c_str(), H5T_NATIVE_DOUBLE));
    ok(h5bat_query_add_rows(query));
    for (h5bat_batch batch; ok(h5bat_query_next(query, &batch)) != 0;)
        add_batch(batch, analysis.cloud, analysis.seen);
    return analysis.result;
}

} // namespace

TEST_CASE("Tiling boxes deliver each particle exactly once, with each subfile opened by one rank",
          "[mpi][scale]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 20'000);
    // One subfile, and more than there are ranks.
    const std::string target = GENERATE("1GB", "25kB");
    write_cloud(scratch / "run.h5", cloud, "aggregation=particles;target_size=" + target);
    const Handle file = open_file(scratch / "run.h5", target == "1GB" ? native_access() : bat_access());
    const Query query = open_query(file, "", cloud);
    const auto edge = [](int index) {
        return index == 0 ? -HUGE_VAL : index == ranks() ? HUGE_VAL : static_cast<double>(index) / ranks();
    };
    const Corners box{-1, edge(rank()), -1, 2, edge(rank() + 1), 2};
    ok(h5bat_query_set_box(query.get(), box.data(), &box[3]));
    h5bat_batch batch;
    ok(h5bat_query_read_all(file, query.get(), &batch));
    Particles mine;
    add_batch(batch, cloud, mine);
    CHECK((sorted(ids_of(mine)) ==
           brute_force(cloud, [&](std::size_t row) { return is_inside(cloud, row, box); })));
    CHECK(rows_match(mine, cloud));
    CHECK(sum_over_ranks(batch.count) == 20'000);
    CHECK(sum_over_ranks(mapped_subfiles(scratch / "run.h5")) == subfiles_of(scratch / "run.h5").size());
}

TEST_CASE("A two-phase read that fails on one rank fails on all, and names the cause", "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 5000);
    write_cloud(scratch / "run.h5", cloud, "target_size=40kB");
    const Handle file = open_file(scratch / "run.h5", bat_access());
    const Query query = open_query(file, "", cloud);
    h5bat_batch batch;
    CHECK_THAT(failure_of(h5bat_query_read_all(file, rank() == ranks() - 1 ? nullptr : query.get(), &batch)),
               mentions("query is NULL"));
    const std::filesystem::path lost = subfiles_of(scratch / "run.h5").back();
    on_first_rank([&] { std::filesystem::remove(lost); });
    CHECK_THAT(failure_of(h5bat_query_read_all(file, query.get(), &batch)), mentions(lost.filename()));
}

TEST_CASE("A collective H5Dread goes through aggregators when every rank needs every subfile", "[scale]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 20'000);
    write_cloud(scratch / "run.h5", cloud, "aggregation=particles;target_size=25kB");
    const std::size_t subfiles = subfiles_of(scratch / "run.h5").size();
    const Handle file = open_file(scratch / "run.h5", bat_access());
    const Handle density = open_dataset(file, "Step#0/density");
    const Rows mine = rank() == 1 ? Rows{} : my_rows(20'000);
    const std::vector<double> expected(cloud.at("density").data() + mine.first,
                                       cloud.at("density").data() + mine.first + mine.count);
    CHECK((read_rows(density, mine, collective_transfer()) == expected));
    const std::uint64_t opened = sum_over_ranks(mapped_subfiles(scratch / "run.h5"));
    if (ranks() >= 8) CHECK(opened == subfiles);

    // Alone, a rank opens them all. If it communicated, it would hang here.
    if (rank() == 0) CHECK((read_rows(density, {0, 20'000}) == cloud.at("density")));
    if (rank() == 0) CHECK(mapped_subfiles(scratch / "run.h5") == subfiles);
    barrier();
}

TEST_CASE("Aggregators can query each tree before it is written, or in place of writing it", "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 30'000, true);
    const h5bat_transit_mode mode = GENERATE(H5BAT_ANALYSE_AND_WRITE, H5BAT_ANALYSE_ONLY);
    Analysis analysis{cloud, scratch / "run.h5", {}};
    const Handle access = bat_access("target_size=300kB;log=off");
    Handle file = create_file(analysis.path, access);
    ok(h5bat_set_transit(file, analyse, &analysis, mode));
    write_step(file, "Step#0", cloud);

    analysis.result = rank() == 0 ? -1 : 0;
    CHECK_THAT(failure_of(H5Fclose(file)), mentions("callback failed"));
    analysis.seen.clear();
    analysis.calls = analysis.result = 0;
    file.close();

    const Ids expected = brute_force(cloud, [&](std::size_t row) { return cloud.at("px")[row] > 0.5; });
    const Ids seen = ids_of(analysis.seen);
    CHECK(rows_match(analysis.seen, cloud));
    CHECK(sum_over_ranks(seen.size()) == expected.size());
    CHECK(sum_over_ranks(std::accumulate(seen.begin(), seen.end(), 0L)) ==
          static_cast<std::uint64_t>(std::accumulate(expected.begin(), expected.end(), 0L)));
    CHECK(!analysis.index_was_published);
    const std::uint64_t calls = sum_over_ranks(analysis.calls);
    if (mode == H5BAT_ANALYSE_AND_WRITE) {
        CHECK(subfiles_of(analysis.path).size() == calls);
        CHECK(rows_match(through_options(analysis.path, ""), cloud));
    } else {
        CHECK(subfiles_of(analysis.path).empty());
        CHECK_THROWS_WITH(through_options(analysis.path, "log=off"), mentions("in transit"));
        CHECK(read_field(open_file(analysis.path, access), "columns", "max").at(1) == 29'999);
    }
}
