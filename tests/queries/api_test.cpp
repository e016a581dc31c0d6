/// The functions with which a caller finds steps and columns, and reads into arrays of its own.

#include "tests/queries/cloud.hpp"

using namespace h5bat::test;

TEST_CASE("Reading into the caller's arrays gives each match once, in any type and in pieces of any size") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const Particles cloud = make_cloud(Spread::clustered, 40'000);
    write_cloud(path, cloud, "target_size=256KiB");
    const Handle file = open_file(path, native_access());
    const Ids wanted = brute_force(cloud, [&](std::size_t row) { return cloud.at("kind")[row] != 2; });

    for (const std::size_t capacity : {std::size_t{7}, std::size_t{5000}, wanted.size()}) {
        const Query query(h5bat_query_open(file, "Step#0", "where=kind != 2"), h5bat_query_close);
        ok(h5bat_query_add_column(query.get(), "x", H5T_NATIVE_DOUBLE));
        ok(h5bat_query_add_column(query.get(), "id", H5T_NATIVE_INT32));
        ok(h5bat_query_add_rows(query.get()));
        std::vector<double> x(capacity);
        std::vector<std::int32_t> ids(capacity);
        std::vector<std::uint64_t> rows(capacity);
        void* const columns[] = {x.data(), ids.data()};
        std::size_t count = 0;
        CHECK(h5bat_query_read(query.get(), capacity, columns, nullptr, &count) < 0);
        CHECK(h5bat_last_error_kind() == H5BAT_ERROR_ARGUMENT);

        Ids found;
        bool is_whole = true;
        for (count = capacity; count == capacity;) {
            std::uint64_t matches = 0;
            if (found.size() <= capacity) { // counting, before and after the start, must not move it on
                ok(h5bat_query_count(query.get(), &matches));
                CHECK(matches == wanted.size());
            }
            ok(h5bat_query_read(query.get(), capacity, columns, rows.data(), &count));
            for (std::size_t at = 0; at < count; ++at) {
                found.push_back(ids[at]);
                is_whole &=
                    rows[at] == static_cast<std::uint64_t>(ids[at]) && x[at] == cloud.at("x")[ids[at]];
            }
        }
        CHECK(is_whole);
        CHECK((sorted(found) == wanted));
    }
}

TEST_CASE("A caller can list a file's steps and a step's columns") {
    const Scratch scratch;
    const std::string path = scratch / "run.h5";
    const Particles cloud = make_cloud(Spread::uniform, 500);
    write_cloud(path, cloud, "");
    const Handle file = open_file(path, native_access());
    const auto steps_at = [](hid_t location) {
        std::string steps;
        const auto note = [](const char* step, void* all) {
            static_cast<std::string*>(all)->append(step).append(" ");
            return 0;
        };
        ok(h5bat_list_steps(location, note, &steps));
        return steps;
    };
    CHECK(steps_at(file) == "Step#0 ");
    CHECK(steps_at(Handle(H5Gopen2(file, "Step#0", H5P_DEFAULT))) == ". ");
    CHECK(h5bat_list_steps(file, [](const char*, void*) { return 5; }, nullptr) == 5);

    std::array<char, 7> name{};
    for (const std::int64_t number : {0, -1}) {
        CHECK(h5bat_find_step(file, number, nullptr, 0) == 6);
        CHECK(h5bat_find_step(file, number, name.data(), 5) == 6);
        CHECK(std::string(name.data()) == "Step");
        CHECK(h5bat_find_step(file, number, name.data(), name.size()) == 6);
        CHECK(std::string(name.data()) == "Step#0");
    }
    for (const std::int64_t number : {std::int64_t{1}, std::int64_t{-2}, INT64_MIN, INT64_MAX})
        CHECK(h5bat_find_step(file, number, name.data(), name.size()) == 0);

    const Query query = open_query(file, "quality=0.5");
    std::size_t index = 0;
    for (h5bat_column column{}; ok(h5bat_query_get_column(query.get(), index, &column)) == 1; ++index) {
        CHECK(cloud.contains(column.name));
        CHECK((column.rank == 1 && column.shape[0] == 500 && column.components == 1));
    }
    CHECK(index == cloud.size());
}
