/// The options, the path and the C API, each held equal to brute force.

#include "tests/queries/cloud.hpp"

#include <cmath>
#include <random>

using namespace h5bat::test;

namespace {

struct Condition {
    std::string text;
    std::function<bool(std::size_t)> holds;
};

/// Draws its constants from the data, so that they fall on values, and so on bin edges, all the time.
class ConditionMaker {
public:
    explicit ConditionMaker(const Particles& cloud) : cloud_(cloud) {}

    Condition expression(int depth) {
        const auto kind = depth == 0 ? 0 : random_() % 5;
        if (kind <= 1) return comparison();
        const Condition a = expression(depth - 1);
        if (kind == 2)
            return {pick({"not (", "NOT(", "!("}) + a.text + ")",
                    [a](std::size_t row) { return !a.holds(row); }};
        const Condition b = expression(depth - 1);
        if (kind == 3)
            return {"(" + a.text + pick({") and (", ")AND(", ") && ("}) + b.text + ")",
                    [a, b](std::size_t row) { return a.holds(row) && b.holds(row); }};
        return {"(" + a.text + pick({") or (", ") Or (", ")||("}) + b.text + ")",
                [a, b](std::size_t row) { return a.holds(row) || b.holds(row); }};
    }

    Corners box() {
        Corners box{};
        for (std::size_t axis = 0; axis < 3; ++axis) {
            const std::vector<double>& column = cloud_.at(std::string(1, "xyz"[axis]));
            const double centre = value_of(column);
            const double reach = std::ldexp(1.0, -static_cast<int>(random_() % 7));
            box[axis] = random_() % 3 == 0 ? centre : centre - reach;
            box[axis + 3] = std::max(box[axis], random_() % 4 == 0 ? value_of(column) : centre + reach);
        }
        return box;
    }

private:
    std::string pick(const std::vector<std::string>& words) { return words[random_() % words.size()]; }

    double value_of(const std::vector<double>& column) {
        const double value = column[random_() % column.size()];
        return std::isnan(value) ? 0.5 : value;
    }

    Condition comparison() {
        const auto column = std::next(cloud_.begin(), static_cast<long>(random_() % cloud_.size()));
        const double limit = value_of(column->second) + (random_() % 4 == 0 ? 0.5 : 0);
        const std::size_t op = random_() % 6;
        const char* const symbols[] = {"<", "<=", ">", ">=", "==", "!="};
        return {column->first + symbols[op] + exactly(limit),
                [values = column->second.data(), limit, op](std::size_t row) {
                    const double value = values[row];
                    const bool results[] = {value<limit, value <= limit, value> limit, value >= limit,
                                            value == limit, value != limit};
                    return results[op];
                }};
    }

    const Particles& cloud_;
    std::mt19937_64 random_{11};
};

template <class T>
void write_typed(hid_t step, const std::string& name, hid_t file_type, const std::vector<T>& values,
                 const Shape& shape) {
    ok(H5Dwrite(create_dataset(step, name, file_type, shape), native_type<T>(), H5S_ALL, H5S_ALL, H5P_DEFAULT,
                values.data()));
}

h5bat_cost cost_of_counting(hid_t file, const std::string& view, std::uint64_t& count) {
    const Query query = open_query(file, view);
    h5bat_cost cost{};
    ok(h5bat_query_count(query.get(), &count));
    ok(h5bat_query_get_cost(query.get(), &cost));
    return cost;
}

} // namespace

TEST_CASE("Every door gives exactly the particles that brute force does") {
    const Spread spread = GENERATE(Spread::uniform, Spread::clustered, Spread::degenerate);
    const std::string options = GENERATE("target_size=auto", "target_size=300kB");
    const Scratch scratch;
    const Particles cloud = make_cloud(spread, 70'000);
    write_cloud(scratch / "run.h5", cloud, options);
    const Handle file = open_file(scratch / "run.h5", bat_access());
    ConditionMaker maker(cloud);
    int empty = 0;
    for (int trial = 0; trial < 45; ++trial) {
        const Condition condition = maker.expression(trial % 4);
        const Corners box = trial == 1 ? Corners{5, 5, 5, 6, 6, 6} : maker.box();
        const bool boxed = trial % 3 != 0;
        const bool filtered = trial % 3 != 1;
        const std::string view =
            (boxed ? exactly(box) + ";" : "") + (filtered ? "where=" + condition.text : "");
        INFO(view);
        const Ids expected = brute_force(cloud, [&](std::size_t row) {
            return (!boxed || is_inside(cloud, row, box)) && (!filtered || condition.holds(row));
        });
        empty += expected.empty() ? 1 : 0;
        const Particles found = through_options(scratch / "run.h5", view);
        REQUIRE((sorted(ids_of(found)) == expected));
        for (const Particles& door : {found, through_path(file, view), through_api(file, view, cloud)}) {
            REQUIRE((ids_of(door) == ids_of(found)));
            REQUIRE(rows_match(door, cloud));
        }
    }
    CHECK((empty > 0 && empty < 40));
}

TEST_CASE("An unmodified parallel reader reads a view by hyperslabs and points", "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 30'000, true);
    write_cloud(scratch / "run.h5", cloud, "target_size=200kB");
    const std::string view = "where=px > 0.1;quality=0.7";
    const std::vector<double> whole = through_options(scratch / "run.h5", view).at("id");
    const Handle file = open_file(scratch / "run.h5", bat_access(view));
    const Handle ids = open_dataset(file, "Step#0/id");
    REQUIRE(shape_of(ids) == Shape{whole.size()});
    const Rows mine = my_rows(whole.size());
    CHECK((read_rows(ids, mine, collective_transfer()) ==
           std::vector(&whole[mine.first], whole.data() + mine.first + mine.count)));

    const hsize_t points[] = {whole.size() - 1, 0, 4000, 4000, 17};
    const Handle space(H5Dget_space(ids));
    ok(H5Sselect_elements(space, H5S_SELECT_SET, std::size(points), points));
    double values[std::size(points)];
    ok(H5Dread(ids, H5T_NATIVE_DOUBLE, H5S_BLOCK, space, H5P_DEFAULT, values));
    for (std::size_t at = 0; at < std::size(points); ++at) CHECK(values[at] == whole[points[at]]);
}

TEST_CASE("Comparisons are exact in the column's own type") {
    const Scratch scratch;
    constexpr hsize_t count = 5000;
    constexpr std::int64_t base = std::int64_t{1} << 62;
    const Particles cloud = make_cloud(Spread::uniform, count);
    Handle file = create_file(scratch / "run.h5", bat_access());
    write_step(file, "Step#0", cloud);
    std::vector<std::int64_t> tags;
    std::vector<std::uint64_t> flags;
    std::vector<float> tenths;
    std::vector<std::int32_t> triples;
    for (std::int32_t row = 0; row < static_cast<std::int32_t>(count); ++row) {
        tags.push_back(base + row);
        flags.push_back(UINT64_MAX - row);
        tenths.push_back(static_cast<float>(row % 10) / 10);
        triples.insert(triples.end(), {row % 3, -row, 7});
    }
    write_typed(file, "Step#0/tag", H5T_STD_I64BE, tags, {count});
    write_typed(file, "Step#0/flag", H5T_STD_U64LE, flags, {count});
    write_typed(file, "Step#0/tenth", H5T_IEEE_F32LE, tenths, {count});
    write_typed(file, "Step#0/my vector", H5T_STD_I16BE, triples, {count, 3});
    create_dataset(file, "Step#0/unwritten", H5T_NATIVE_INT, {count});
    ok(H5Fflush(file, H5F_SCOPE_LOCAL));

    const auto check = [&](const std::string& where, const std::function<bool(std::size_t)>& holds) {
        INFO(where);
        CHECK((sorted(read_all<std::int64_t>(file, "/_bat/Step#0/select/where=" + where + "/id")) ==
               brute_force(cloud, holds)));
    };
    check("tag == " + std::to_string(base + 1), [](std::size_t row) { return row == 1; });
    check(std::to_string(base + 100) + " < tag <= " + std::to_string(base + 3001),
          [](std::size_t row) { return row > 100 && row <= 3001; });
    check("tag > " + std::to_string(base + 1), [](std::size_t row) { return row > 1; });
    check("flag >= 18446744073709551614", [](std::size_t row) { return row <= 1; });
    check("flag > -1 and tag < 1e30 and flag < inf", [](std::size_t) { return true; });
    check("id == 2.5 or id > 1e999", [](std::size_t) { return false; });
    check("tenth == 0.1", [](std::size_t row) { return row % 10 == 1; });
    check("tenth <= 0.3 and tenth >= 1e-60", [](std::size_t row) { return row % 10 >= 1 && row % 10 <= 3; });
    check("'my vector.0' = 2 and `my vector.1` > -10.5",
          [](std::size_t row) { return row % 3 == 2 && row <= 10; });
    check("unwritten == 0 and id < 3 or unwritten > 0", [](std::size_t row) { return row < 3; });
    check("not px < 1e300 and not px >= 1e300", [](std::size_t row) { return row % 97 == 0; });

    const Query query = open_query(file, "where=id == 4");
    REQUIRE(h5bat_query_add_column(query.get(), "my vector.1", H5T_NATIVE_DOUBLE) == 0);
    REQUIRE(h5bat_query_add_column(query.get(), "my vector", H5T_NATIVE_INT64) == 1);
    h5bat_batch batch;
    REQUIRE(h5bat_query_next(query.get(), &batch) == 1);
    const auto* row = static_cast<const std::int64_t*>(batch.columns[1]);
    CHECK(*static_cast<const double*>(batch.columns[0]) == -4);
    CHECK(Ids(row, row + 3) == Ids{1, -4, 7});
}

TEST_CASE("A query pays only for what it gets") {
    const Scratch scratch;
    constexpr std::uint64_t count = 400'000;
    const Particles cloud = make_cloud(Spread::uniform, count);
    write_cloud(scratch / "run.h5", cloud, "target_size=3MB");
    const Handle file = open_file(scratch / "run.h5", bat_access());
    std::uint64_t matches = 0;

    const h5bat_cost box = cost_of_counting(file, "box=0.1,0.1,0.1,0.2,0.2,0.2", matches);
    CHECK(matches > 300);
    CHECK(box.subfiles == 1);
    CHECK(mapped_subfiles(scratch / "run.h5") == 1);
    CHECK(box.bytes < count * 24 / 40);
    CHECK(box.nodes < count / 128 / 15);

    // Density spans 35 orders of magnitude. Bins of equal width would put all of this range in their first.
    const h5bat_cost tail = cost_of_counting(file, "where=density > 1e-9 and density < 2e-9", matches);
    CHECK(matches > 2000);
    CHECK(tail.bytes < count * 8 / 4);

    CHECK(cost_of_counting(file, "box=-1,-1,-1,2,2,2", matches).bytes == 0);
    CHECK(matches == count);
    CHECK(cost_of_counting(file, "where=kind > 4", matches).subfiles == 0);
    CHECK(cost_of_counting(file, "quality=0.001", matches).nodes < 100);
}

TEST_CASE("A step without positions can be filtered and sampled, but has no box") {
    const Scratch scratch;
    Particles cloud = make_cloud(Spread::uniform, 40'000);
    for (const char* axis : {"x", "y", "z"}) cloud.erase(axis);
    write_cloud(scratch / "run.h5", cloud, "");
    const Ids expected = brute_force(cloud, [&](std::size_t row) { return cloud["kind"][row] == 3; });
    CHECK((ids_of(through_options(scratch / "run.h5", "where=kind==3")) == expected));
    const Ids sample = ids_of(through_options(scratch / "run.h5", "quality=0.01"));
    REQUIRE(sample.size() == 400);
    CHECK(std::abs(sample[200] - 20'000) < 1000);
    CHECK_THROWS_WITH(through_options(scratch / "run.h5", "log=off;box=0,0,1,1"), mentions("no positions"));
}

TEST_CASE("A bad view names the place and the valid columns, at every door") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 100);
    write_cloud(scratch / "run.h5", cloud, "");
    const Handle file = open_file(scratch / "run.h5", bat_access("log=off"));
    const auto names_both =
        mentions("character 11 (\"pressure < 1\") of \"x > 0 and pressure < 1\": there is no "
                 "column \"pressure\"; the columns are density, id, kind, px, x, y, z");
    const std::string view = "where=x > 0 and pressure < 1";
    CHECK_THROWS_WITH(through_options(scratch / "run.h5", view + ";log=off"), names_both);
    CHECK_THROWS_WITH(through_path(file, view), names_both);
    CHECK_THROWS_WITH(through_api(file, view, cloud), names_both);
    CHECK_THROWS_WITH(through_path(file, "where=x >"), mentions("character 4") && mentions("density, id"));
    CHECK_THROWS_WITH(through_path(file, "box=0,0,1,1,1,0"), mentions("z0 = 1"));

    const Query query = open_query(file, "");
    CHECK_THAT(failure_of(h5bat_query_add_column(query.get(), "mass", H5T_NATIVE_DOUBLE)),
               mentions("density, id"));
    CHECK_THAT(failure_of(h5bat_query_add_column(query.get(), "x", H5T_C_S1)), mentions("column x"));
    CHECK_THAT(failure_of(h5bat_query_set_quality(query.get(), 0.5, NAN)), mentions("qualities"));
    CHECK_THAT(failure_of(h5bat_query_next(nullptr, nullptr)), mentions("NULL"));
    CHECK(h5bat_query_open(file, "/", nullptr) == nullptr);
    CHECK_THAT(h5bat_last_error(), mentions("not a step"));
    CHECK_THAT(failure_of(H5Pset_fapl_bat(Handle(H5Pcreate(H5P_FILE_ACCESS)), "qualty=1")),
               mentions("\"quality\""));
}

TEST_CASE("Writing through a view is refused, and changes nothing") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 100);
    write_cloud(scratch / "run.h5", cloud, "");
    const std::vector<double> zeros(100);
    const auto write_to = [&](hid_t dataset) {
        return failure_of(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, zeros.data()));
    };
    for (const bool by_path : {false, true}) {
        const Handle file = open_file(scratch / "run.h5",
                                      bat_access(by_path ? "log=off" : "log=off;quality=0.5"), H5F_ACC_RDWR);
        const std::string step = by_path ? "/_bat/Step#0/select/quality=0.5" : "/Step#0";
        CHECK_THAT(write_to(open_dataset(file, step + "/x")), mentions("read-only"));
        CHECK_THROWS_WITH(
            create_dataset(Handle(H5Gopen2(file, step.c_str(), H5P_DEFAULT)), "new", H5T_NATIVE_INT, {50}),
            mentions("read-only"));
    }
    CHECK(rows_match(through_options(scratch / "run.h5", ""), cloud));
}

TEST_CASE("The C API reads a file that was opened natively, after it has been closed") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 5000);
    write_cloud(scratch / "run.h5", cloud, "");
    const Query query = open_query(open_file(scratch / "run.h5", native_access()), "", cloud);
    const Particles all = drain(query.get(), cloud);
    CHECK(all.at("id").size() == 5000);
    CHECK(rows_match(all, cloud));
}

TEST_CASE("A process can have one file open natively and through the connector, in either order") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::uniform, 300);
    write_cloud(scratch / "run.h5", cloud, "");
    const bool native_first = GENERATE(false, true);
    const Handle first = open_file(scratch / "run.h5", native_first ? native_access() : bat_access());
    const Handle second = open_file(scratch / "run.h5", native_first ? bat_access() : native_access());
    CHECK((ids_of(read_step(native_first ? second : first, "Step#0")) == ids_of(cloud)));
    CHECK_THROWS(read_step(native_first ? first : second, "Step#0"));
}

TEST_CASE("With row_order=stored a reader skips the row map and a writer drops it", "[mpi]") {
    const Scratch scratch;
    const Particles cloud = make_cloud(Spread::clustered, 20'000);
    write_cloud(scratch / "with.h5", cloud, "");
    write_cloud(scratch / "without.h5", cloud, "row_order=stored");
    const Particles stored = through_options(scratch / "with.h5", "row_order=stored");
    CHECK(rows_match(stored, cloud));
    CHECK((ids_of(stored) != ids_of(cloud) && sorted(ids_of(stored)) == ids_of(cloud)));
    CHECK((ids_of(through_options(scratch / "without.h5", "")) == ids_of(stored)));
    const auto size = [&](const char* name) {
        return std::filesystem::file_size(subfiles_of(scratch / name).at(0));
    };
    CHECK(size("without.h5") + 20'000 < size("with.h5"));
    const Handle file = open_file(scratch / "without.h5", bat_access("log=off"), H5F_ACC_RDWR);
    CHECK_THROWS_WITH(write_rows(open_dataset(file, "Step#0/x"), {0, 1}, cloud.at("x")),
                      mentions("written order is gone"));
}
