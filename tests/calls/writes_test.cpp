/// Selections, types and transfer properties, in writes and in reads.

#include "tests/harness/catch.hpp"
#include "tests/harness/comparison.hpp"

#include <array>

namespace h5bat::test {
namespace {

/// Reads into a buffer with a background, so that a write outside the memory selection shows.
void note_read(Run& run, const std::string& label, hid_t dataset, hid_t memory, hid_t rows,
               hid_t type = H5T_NATIVE_DOUBLE, hid_t transfer = H5P_DEFAULT) {
    std::vector<double> buffer(8 * n, -7);
    ok(H5Dread(dataset, type, memory, rows, transfer, buffer.data()));
    run.note(label, buffer);
}

/// Selections of this rank's share of n rows. No two ranks' selections of one kind overlap.
Handle my_selection(const std::string& kind) {
    const Rows mine = my_rows(n);
    if (kind == "points") return select_points(n, dealt_rows(n, 5));
    if (kind == "round robin") return select_strided(n, rank(), ranks(), n / ranks());
    Handle space = select_strided(n, mine.first, 1, mine.count);
    if (kind == "holes") {
        const hsize_t start = 3;
        const hsize_t stride = 17;
        const hsize_t count = n / stride;
        const hsize_t block = 5;
        ok(H5Sselect_hyperslab(space, H5S_SELECT_NOTB, &start, &stride, &count, &block));
    }
    if (kind == "offset") {
        space = select_strided(n, 0, 1, mine.count);
        const auto offset = static_cast<hssize_t>(mine.first);
        ok(H5Soffset_simple(space, &offset));
    }
    return space;
}

Handle memory_selection(const std::string& kind, hsize_t count) {
    if (kind == "strided") return select_strided(2 * count + 1, 1, 2, count);
    if (kind == "reversed") {
        std::vector<hsize_t> points(count);
        for (hsize_t i = 0; i < count; ++i) points[i] = count - 1 - i;
        return select_points(count, points);
    }
    Handle matrix = make_space({count, 2});
    const Shape start = {0, 1};
    const Shape size = {count, 1};
    ok(H5Sselect_hyperslab(matrix, H5S_SELECT_SET, start.data(), nullptr, size.data(), nullptr));
    return matrix;
}

Handle select_component(hid_t dataset, Rows rows, hsize_t component) {
    Handle space(H5Dget_space(dataset));
    const Shape start = {rows.first, component};
    const Shape size = {rows.count, 1};
    ok(H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, size.data(), nullptr));
    return space;
}

Handle transforming(const char* expression) {
    Handle transfer(H5Pcreate(H5P_DATASET_XFER));
    ok(H5Pset_data_transform(transfer, expression));
    return transfer;
}

} // namespace

TEST_CASE("Any file selection pairs with any memory selection", "[writes]") {
    const std::string kind = GENERATE("block", "round robin", "holes", "points", "offset");
    CAPTURE(kind);
    check_same_as_native([&](Run& run) {
        const Handle file = run.create();
        const Handle step = create_group(file, "Step#0");
        const Handle rows = my_selection(kind);
        const hsize_t count = ok(H5Sget_select_npoints(rows));
        const std::map<std::string, std::string> memory_kinds = {
            {"x", "strided"}, {"y", "reversed"}, {"z", "matrix column"}};
        for (const auto& [name, memory] : memory_kinds) {
            const Handle column = create_dataset(step, name, H5T_NATIVE_DOUBLE, {n});
            ok(H5Dwrite(column, H5T_NATIVE_DOUBLE, memory_selection(memory, count), rows, H5P_DEFAULT,
                        noise(2 * n + 1, name[0] + 10 * rank()).data()));
            note_read(run, "staged " + name, column, memory_selection("reversed", count), rows);
        }
        const Handle in_place = create_dataset(step, "px", H5T_NATIVE_DOUBLE, {n});
        ok(H5Dwrite(in_place, H5T_NATIVE_DOUBLE, H5S_ALL, rows, H5P_DEFAULT, noise(n, 1).data()));
        flush(file);
        for (const auto& [name, memory] : memory_kinds)
            note_read(run, "committed " + name, open_dataset(step, name), memory_selection(memory, count),
                      rows);
        note_read(run, "in place", in_place, H5S_ALL, rows);
    });
}

TEST_CASE("A point may be selected twice", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle x = open_dataset(write_positions(file), "x");
        const hsize_t first = my_rows(n).first;
        const Handle twice = select_points(n, {first + 9, first, first + 9, first + 4});
        ok(H5Dwrite(x, H5T_NATIVE_DOUBLE, H5S_BLOCK, select_points(n, {first + 9}), H5P_DEFAULT,
                    noise(1, 1).data()));
        note_read(run, "staged", x, H5S_BLOCK, twice);
        flush(file);
        note_read(run, "committed", x, H5S_BLOCK, twice);
    });
}

TEST_CASE("A selection may come from the transfer list", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle px = create_dataset(write_positions(file), "px", H5T_NATIVE_DOUBLE, {n});
        const Handle transfer(H5Pcreate(H5P_DATASET_XFER));
        const Rows mine = my_rows(n);
        ok(H5Pset_dataset_io_hyperslab_selection(transfer, 1, H5S_SELECT_SET, &mine.first, nullptr,
                                                 &mine.count, nullptr));
        ok(H5Dwrite(px, H5T_NATIVE_DOUBLE, H5S_BLOCK, H5S_PLIST, transfer, noise(n, rank()).data()));
        flush(file);
        note_read(run, "px", px, H5S_BLOCK, H5S_PLIST, H5T_NATIVE_DOUBLE, transfer);
    });
}

TEST_CASE("Types and byte orders convert as they do natively, overflow included", "[writes]") {
    check_same_as_native([](Run& run) {
        std::map<std::string, hid_t> types = {
            {"x", H5T_IEEE_F32BE},  {"y", H5T_IEEE_F64BE},  {"z", H5T_IEEE_F32LE},      {"i8", H5T_STD_I8LE},
            {"u16", H5T_STD_U16BE}, {"i64", H5T_STD_I64BE}, {"wide", H5T_NATIVE_UINT64}};
#if H5_VERSION_GE(1, 14, 4)
        types["half"] = H5T_IEEE_F16LE;
#endif
        std::vector<double> values = noise(n, 1);
        for (double& value : values) value = (value - 0.5) * 1000;
        const Handle file = run.create();
        const Handle step = create_group(file, "Step#0");
        for (const auto& [name, type] : types) write_column(step, name, values, type);
        flush(file);
        for (const auto& [name, type] : types)
            for (const hid_t memory : {H5T_NATIVE_DOUBLE, H5T_IEEE_F32BE, H5T_NATIVE_SCHAR, H5T_STD_I32BE})
                note_read(run, name, open_dataset(step, name), H5S_ALL, H5S_ALL, memory);
    });
}

TEST_CASE("The application's handler decides what an overflow becomes", "[writes]") {
    check_same_as_native([](Run& run) {
        const auto handler = [](H5T_conv_except_t, hid_t, hid_t, void*, void* result, void*) {
            *static_cast<signed char*>(result) = 42;
            return H5T_CONV_HANDLED;
        };
        const Handle transfer(H5Pcreate(H5P_DATASET_XFER));
        ok(H5Pset_type_conv_cb(transfer, handler, nullptr));
        const Handle file = run.create();
        const Handle step = write_positions(file);
        const std::vector<double> large(n, 1e6);
        write_rows(create_dataset(step, "narrow", H5T_NATIVE_SCHAR, {n}), my_rows(n), large, transfer);
        write_column(step, "large", large);
        flush(file);
        note_read(run, "narrowed", open_dataset(step, "large"), H5S_ALL, H5S_ALL, H5T_NATIVE_SCHAR, transfer);
    });
}

TEST_CASE("Strings, enumerations, arrays and opaque values are columns too", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle text(H5Tcopy(H5T_C_S1));
        ok(H5Tset_size(text, 7));
        const Handle species(H5Tenum_create(H5T_NATIVE_UCHAR));
        for (const char* name : {"electron", "proton"}) ok(H5Tenum_insert(species, name, name));
        const hsize_t three = 3;
        const Handle triple(H5Tarray_create2(H5T_NATIVE_FLOAT, 1, &three));
        const Handle opaque(H5Tcreate(H5T_OPAQUE, 5));
        const Handle file = run.create();
        const Handle committed = record_type({"a", "b"});
        ok(H5Tcommit2(file, "pair", committed, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));

        const Handle step = write_positions(file);
        const std::map<std::string, hid_t> types = {{"text", text},          {"species", species},
                                                    {"triple", triple},      {"opaque", opaque},
                                                    {"bits", H5T_STD_B16BE}, {"pairs", committed}};
        for (const auto& [name, type] : types) {
            const Handle column = create_dataset(step, name, type, {n});
            ok(H5Dwrite(column, type, H5S_BLOCK, select_rows(column, my_rows(n)), H5P_DEFAULT,
                        noise(2 * n, rank()).data()));
            const Handle found(H5Dget_type(column));
            run.note(name, std::vector<int>{H5Tequal(found, type), H5Tcommitted(found)});
        }
    });
}

TEST_CASE("Data transforms apply on writing and on reading", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle step = write_positions(file);
        const std::vector<double> values = noise(n, 1);
        for (const hid_t type : {H5T_NATIVE_DOUBLE, H5T_NATIVE_INT}) {
            const Handle column = create_dataset(step, "of" + std::to_string(H5Tget_size(type)), type, {n});
            write_rows(column, my_rows(n), values, transforming("1000*x+3"));
            run.note("staged", read_rows(column, my_rows(n), transforming("x/7")));
            flush(file);
            run.note("committed", read_rows(column, {0, n}, transforming("(x-1)*x")));
        }
        run.note("the caller's buffer", values);
    });
}

TEST_CASE("One multi-dataset call may mix columns with other datasets", "[writes]") {
    check_same_as_native({.passed_through = {"/mesh"}}, [](Run& run) {
        const Handle file = run.create();
        const std::array names = {"Step#0/x", "mesh", "Step#0/y", "Step#0/z"};
        std::vector<Handle> owned;
        std::vector<std::vector<double>> buffers;
        for (const char* name : names) {
            owned.push_back(create_dataset(file, name, H5T_NATIVE_DOUBLE, {n}));
            buffers.push_back(noise(n, owned.size()));
        }
        std::vector<hid_t> datasets(owned.begin(), owned.end());
        const Handle mine = select_rows(datasets[0], my_rows(n));
        std::vector<hid_t> types(names.size(), H5T_NATIVE_DOUBLE);
        std::vector<hid_t> rows(names.size(), mine);
        std::vector<hid_t> all(names.size(), H5S_ALL);
        std::vector<const void*> sources;
        std::vector<void*> targets;
        for (auto& buffer : buffers) {
            sources.push_back(buffer.data());
            targets.insert(targets.begin(), buffer.data());
        }
        ok(H5Dwrite_multi(names.size(), datasets.data(), types.data(), rows.data(), rows.data(),
                          collective_transfer(), sources.data()));
        flush(file);
        ok(H5Dread_multi(names.size(), datasets.data(), types.data(), all.data(), all.data(),
                         collective_transfer(), targets.data()));
        for (const auto& buffer : buffers) run.note("read", buffer);
    });
}

TEST_CASE("Each field may be split over the ranks differently, and written in any order", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const std::map<std::string, std::string> splits = {
            {"x", "block"}, {"y", "round robin"}, {"z", "points"}, {"px", "holes"}};
        std::vector<std::pair<Handle, std::string>> columns;
        columns.reserve(splits.size());
        for (const auto& [name, split] : splits)
            columns.emplace_back(create_dataset(file, "Step#0/" + name, H5T_NATIVE_DOUBLE, {n}), split);
        for (std::size_t i = 0; i < columns.size(); ++i) {
            const std::size_t next = (i + rank()) % columns.size();
            ok(H5Dwrite(columns[next].first, H5T_NATIVE_DOUBLE, H5S_ALL, my_selection(columns[next].second),
                        H5P_DEFAULT, noise(n, next).data()));
        }
    });
}

TEST_CASE("The last of several overlapping writes wins", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle step = write_positions(file);
        const Handle x = open_dataset(step, "x");
        const Rows mine = my_rows(n);
        write_rows(x, {mine.first + 10, 200}, noise(n, 1));
        write_rows(x, {mine.first, 50}, noise(n, 2));
        ok(H5Dwrite(x, H5T_NATIVE_DOUBLE, H5S_ALL, select_strided(n, mine.first + 1, 3, 90), H5P_DEFAULT,
                    noise(n, 3).data()));
        run.note("staged", read_rows(x, mine));
        write_rows(create_dataset(step, "same_from_all", H5T_NATIVE_DOUBLE, {n}), {0, n}, noise(n, 4));
        for (int turn = ranks() - 1; turn >= 0; --turn) {
            flush(file);
            if (turn == rank()) write_rows(x, {hsize_t(100) * turn, 700}, noise(n, 5 + turn));
        }
    });
}

TEST_CASE("Rows never written hold the application's fill value", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle step = create_group(file, "Step#0");
        const Rows half = {my_rows(n).first, my_rows(n).count / 2};
        write_rows(create_dataset(step, "x", H5T_NATIVE_DOUBLE, {n}, filled_with(-1.5)), half, noise(n, 1));
        write_rows(create_dataset(step, "y", H5T_NATIVE_DOUBLE, {n}), half, noise(n, 2));
        write_column(step, "z", noise(n, 3));
        create_dataset(step, "untouched", H5T_STD_I16BE, {n, 2}, filled_with(77));
        create_dataset(step, "untouched_zero", H5T_NATIVE_FLOAT, {n});
        create_dataset(file, "Step#1/x", H5T_NATIVE_DOUBLE, {n}, filled_with(2.5));
    });
}

TEST_CASE("A rank may take part with no data in any of the usual ways", "[writes]") {
    const std::string way = GENERATE("select none", "count 0", "null buffer", "no call");
    CAPTURE(way);
    check_same_as_native([&](Run& run) {
        const Handle file = run.create();
        const Handle transfer =
            way == "no call" ? Handle(H5Pcreate(H5P_DATASET_XFER)) : collective_transfer();
        const Handle nothing = way == "count 0" ? select_strided(n, 0, 1, 0) : select_points(n, {});
        double unused = 0;
        double* const buffer = way == "null buffer" ? nullptr : &unused;
        for (const char* name : {"Step#0/x", "Step#0/y", "Step#0/z"}) {
            const Handle column = create_dataset(file, name, H5T_NATIVE_DOUBLE, {n});
            const bool has_data = rank() == ranks() / 2;
            if (has_data) write_rows(column, {0, n}, noise(n, name[7]), transfer);
            if (way == "no call") continue;
            if (!has_data) ok(H5Dwrite(column, H5T_NATIVE_DOUBLE, nothing, nothing, transfer, buffer));
            ok(H5Dwrite(column, H5T_NATIVE_DOUBLE, nothing, nothing, transfer, buffer));
            ok(H5Dread(column, H5T_NATIVE_DOUBLE, nothing, nothing, transfer, buffer));
        }
    });
}

TEST_CASE("Steps may have no datasets, no particles, or fewer particles than ranks", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        create_group(file, "Step#0");
        int number = 0;
        for (const int count : {0, 1, 2, 100, 0})
            write_step(file, "Step#" + std::to_string(++number), make_particles(count));
    });
}

TEST_CASE("Components and members may be written and read one at a time", "[writes]") {
    const bool flush_between = GENERATE(false, true);
    check_same_as_native([&](Run& run) {
        const Handle file = run.create();
        const Handle step = write_positions(file);
        const Handle velocity = create_dataset(step, "v", H5T_NATIVE_FLOAT, {n, 4}, filled_with(9));
        const Handle record = create_dataset(step, "record", record_type({"a", "b", "c", "d"}), {n});
        for (hsize_t part = 0; part < 3; ++part) {
            const std::vector<double> values = noise(n, part + 10 * rank());
            ok(H5Dwrite(velocity, H5T_NATIVE_DOUBLE, H5S_BLOCK, select_component(velocity, my_rows(n), part),
                        H5P_DEFAULT, values.data()));
            ok(H5Dwrite(record, record_type({std::string(1, "cad"[part])}), H5S_BLOCK,
                        select_rows(record, my_rows(n)), H5P_DEFAULT, values.data()));
            if (flush_between) flush(file);
        }
        flush(file);
        note_read(run, "component", velocity, H5S_BLOCK, select_component(velocity, {5, n - 9}, 1));
        note_read(run, "members", record, H5S_ALL, H5S_ALL, record_type({"d", "not in the file", "a"}));
    });
}

TEST_CASE("Different ranks may write different components of one row", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle velocity = create_dataset(write_positions(file), "v", H5T_NATIVE_DOUBLE, {n, 3});
        for (int component = rank(); component < 3; component += ranks())
            ok(H5Dwrite(velocity, H5T_NATIVE_DOUBLE, H5S_BLOCK, select_component(velocity, {0, n}, component),
                        H5P_DEFAULT, noise(n, component).data()));
    });
}

TEST_CASE("A dataset of another length than the positions keeps its values", "[writes]") {
    check_same_as_native([](Run& run) {
        const Handle file = run.create();
        const Handle step = write_positions(file);
        write_noise(step, "histogram", {64}, 1);
        write_noise(step, "bonds", {2 * n + 1, 2}, 2, H5T_NATIVE_INT);
    });
}

TEST_CASE("A transfer that native HDF5 rejects is rejected, and changes nothing", "[writes]") {
    check_same_as_native([](Run& run) {
        Handle file = run.create();
        Handle x = open_dataset(write_positions(file), "x");
        std::vector<double> buffer(2 * n, 5);
        const auto attempt = [&](const std::string& fault, hid_t type, hid_t memory, hid_t rows, void* data) {
            CHECK_FALSE(
                run.note_outcome("write " + fault, H5Dwrite(x, type, memory, rows, H5P_DEFAULT, data)));
            CHECK_FALSE(run.note_outcome("read " + fault, H5Dread(x, type, memory, rows, H5P_DEFAULT, data)));
        };
        for (int pass = 0; pass < 2; ++pass) {
            const hid_t real = H5T_NATIVE_DOUBLE;
            attempt("of unequal counts", real, make_space({n - 1}), H5S_ALL, buffer.data());
            attempt("past the rows", real, make_space({10}), select_strided(n, n - 5, 1, 10), buffer.data());
            attempt("past the memory", real, select_strided(5, 0, 1, 10), select_strided(n, 0, 1, 10),
                    buffer.data());
            attempt("without a conversion", H5T_C_S1, H5S_ALL, H5S_ALL, buffer.data());
            attempt("without a buffer", real, H5S_ALL, H5S_ALL, nullptr);
            flush(file);
        }
        x.close();
        file.close();
        file = run.open();
        x = open_dataset(file, "Step#0/x");
        CHECK_FALSE(
            run.note_outcome("write to a read-only file",
                             H5Dwrite(x, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer.data())));
    });
}

} // namespace h5bat::test
