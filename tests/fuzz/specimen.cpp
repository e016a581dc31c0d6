#include "tests/fuzz/specimen.hpp"

#include "layout/base/random.hpp"
#include "layout/build/index_writer.hpp"
#include "layout/hdf5/hdf5.hpp"
#include "layout/query/cursor.hpp"

namespace h5bat::fuzz {
namespace {

constexpr u64 leaves = 2;
constexpr u64 leaf_size = 600;
constexpr std::string_view batch = "00000000000000ba";

StoredColumn make_column(const std::string& name, hid_t type, Scalar scalar, u64 width, Encoding encoding) {
    StoredColumn column;
    ColumnSpec& spec = column.spec;
    spec = {name, name, encode_type(type), {leaves * leaf_size, width}, Bytes(size_of(type)), {}, {}};
    for (u64 cell = 0; cell < width; ++cell)
        spec.components.push_back(
            {width == 1 ? "" : fmt::format(".{}", cell), scalar, false, cell * spec.cell_size()});
    column.coding = {encoding, std::vector<Precision>(width)};
    column.written_cells = spec.rows() * width;
    if (column.coding.needs_plugin() && spec.components[0].is_float())
        column.coding.precisions[0] = Precision::within(0.01);
    if (name == "n") { // as for the n-bit filter
        spec.creation.chunk = {256, width};
        spec.creation.filters = spec.creation.asked_filters = {{H5Z_FILTER_NBIT, 0, {}}};
        spec.components[0].narrowing = {16, 1, 5, 15};
    }
    if (encoding == Encoding::filtered) {
        spec.creation.chunk = {256, width};
        spec.creation.filters = {{H5Z_FILTER_SHUFFLE, 0, {}}, {H5Z_FILTER_DEFLATE, 0, {1}}};
    }
    return column;
}

/// They rise with the row, so that the trees can prune, and a few lie far from the rest. Those of q are 0.
Bytes make_values(const ColumnSpec& spec, u64 leaf) {
    Random random(leaf);
    Bytes rows(leaf_size * spec.row_size());
    for (u64 row = 0; row < leaf_size && spec.name != "q"; ++row) {
        for (const Component& component : spec.components) {
            const u64 value = leaf * leaf_size + row +
                              (spec.name == "tag" ? row / 3 : random.below(row % 97 == 0 ? 1 << 20 : 16));
            visit_scalar(component.scalar, [&](auto zero) {
                component.store(&rows[row * spec.row_size()], static_cast<decltype(zero)>(value));
            });
        }
    }
    return rows;
}

SubfileReport write_leaf(const std::string& folder, const Partition& partition, u64 leaf) {
    std::list<Bytes> values;
    std::vector<SubfileInput> inputs;
    inputs.reserve(partition.columns.size());
    for (const StoredColumn& column : partition.columns) {
        inputs.push_back(
            {{&column.spec, values.emplace_back(make_values(column.spec, leaf)).data()}, column.coding});
    }
    // One subfile has tiers and is in no order. The other has none, and its slots in reverse.
    Arrangement arrangement{Tiers(SplitTree::balanced({400, 70, 130}), leaf == 0), Array<u32>(leaf_size),
                            Array<u32>(leaf_size)};
    for (u32 slot = 0; slot < leaf_size; ++slot)
        arrangement.slots[arrangement.arrivals[slot] =
                              static_cast<u32>(slot * (leaf == 0 ? 277 : 599) % leaf_size)] = slot;
    Runs rows;
    for (u64 first = 20 * leaf; first < partition.rows; first += 20 * leaves) rows.push_back({first, 20});
    SubfileWriter writer(folder + "/" + subfile_name(std::string(batch), leaf), leaf_size, inputs);
    writer.write(arrangement, rows, 256, Workers());
    if (leaf == 0) writer.map_ids({"id", 0}, arrangement, {}, true);
    if (leaf == 0) writer.map_ids({"tag", 0}, arrangement, std::array{Run{0, leaf_size}}, false);
    return writer.finish(false);
}

std::vector<View> views() {
    std::vector<View> all(8);
    all[1].quality = 0.3;
    all[1].previous_quality = 0.1;
    all[2].set(Test{"box", {30.0, 0.0, 700.0, 450.0}});
    all[3].set(Test{"where", {}, "id > 200 and not (v.1 >= 500 or y == 300)"});
    all[4].set(Test{"where", {}, "v.2 < 90"});
    all[4].quality = 0.7;
    all[5].set(
        Test{"where", {}, "id in (20, 21, 22, 23, 300, 301, 302, 590, 591, 592, 70000) and x < 2 * y"});
    all[6].set(Test{"sphere", {10.0, 20.0, 0.0, 90.0}});
    all[6].set(Period::from_lengths(std::array{500.0}));
    all[7].set(Test{"where", {}, "tag in (4, 5, 400) or (n > 1e-4 and q == 0 and w.1 < 300)"});
    return all;
}

/// The first of `rows` rows, as many as take a moment to read.
Runs affordable(const ColumnSpec& spec, u64 rows) {
    Runs runs;
    append(runs, {0, std::min(rows, 64 * kib / spec.row_size())});
    return runs;
}

class Reader {
public:
    explicit Reader(std::shared_ptr<StoredStep> step) : step_(std::move(step)) {}

    void read(const Partition& partition) {
        for (size_t node = 0; node < partition.tree.nodes().size(); ++node)
            Frame::plain(partition).bounds(partition, node);
        if (partition.keeps_rows()) {
            for (const StoredColumn& column : partition.columns) {
                const Runs rows = affordable(column.spec, partition.rows);
                for (const Runs& wanted : {difference(rows, {{0, 7}, {9, 30}, {45, 1100}}), rows})
                    attempt([&] { step_->read_rows({&partition, &column}, wanted, room(column, wanted)); });
            }
        }
        for (const View& view : views()) attempt([&] { select(partition, view); });
        if (partition.row_map_batch.empty() || partition.tree.leaves() == 0) return;
        attempt([&] { step_->subfile(partition, partition.row_map_batch, 0)->row_map().rows_by_slot(); });
    }

    std::exception_ptr refusal;

private:
    void select(const Partition& partition, const View& view) {
        const Selection selection(step_, partition, view, Order::stored);
        insist(selection.count() <= partition.rows, "a view is no longer than its step");
        for (const StoredColumn& column : partition.columns) {
            const Runs rows = affordable(column.spec, selection.count());
            attempt([&] { selection.read(column, rows, room(column, rows)); });
        }
    }

    /// Exactly as much as the rows need, so that a sanitizer sees any write past them.
    std::byte* room(const StoredColumn& column, const Runs& rows) {
        out_ = Buffer(total_count(rows) * column.spec.row_size());
        return out_.data();
    }

    void attempt(FunctionRef<void()> work) {
        try {
            work();
        } catch (const Error&) {
            if (!refusal) refusal = std::current_exception();
        }
    }

    std::shared_ptr<StoredStep> step_;
    Buffer out_;
};

} // namespace

Specimen::Specimen() {
    const char* temporary = std::getenv("TMPDIR");
    folder = fmt::format("{}/h5bat-fuzz-XXXXXX", temporary != nullptr ? temporary : "/tmp");
    insist(mkdtemp(folder.data()) != nullptr, "a temporary folder can be made");
    first_subfile = folder + "/" + subfile_name(std::string(batch), 0);

    index = {"/Step#0", 1, "", {Partition{}}};
    Partition& partition = index.partitions.front();
    partition.rows = leaves * leaf_size;
    partition.spatial = true;
    partition.axes = {{"x", 0}, {"y", 0}};
    partition.tree = SplitTree::balanced(std::vector<u64>(leaves, leaf_size));
    partition.row_map_batch = batch;
    partition.columns = {make_column("x", H5T_NATIVE_DOUBLE, Scalar::float64, 1, Encoding::raw),
                         make_column("y", H5T_NATIVE_FLOAT, Scalar::float32, 1, Encoding::packed),
                         make_column("id", H5T_NATIVE_INT64, Scalar::int64, 1, Encoding::packed),
                         make_column("v", H5T_NATIVE_FLOAT, Scalar::float32, 3, Encoding::filtered),
                         make_column("w", H5T_NATIVE_DOUBLE, Scalar::float64, 2, Encoding::predicted),
                         make_column("tag", H5T_NATIVE_INT32, Scalar::int32, 1, Encoding::predicted),
                         make_column("n", H5T_NATIVE_FLOAT, Scalar::float32, 1, Encoding::predicted),
                         make_column("q", H5T_NATIVE_FLOAT, Scalar::float32, 1, Encoding::predicted)};
    std::vector<SubfileReport> reports;
    for (u64 leaf = 0; leaf < leaves; ++leaf)
        partition.row_ranges.push_back(reports.emplace_back(write_leaf(folder, partition, leaf)).row_ranges);
    StepExtras extras;
    enter_batch(partition, std::string(batch),
                std::array<std::string, 8>{"x", "y", "id", "v", "w", "tag", "n", "q"}, reports,
                extras.statistics);
    publish_index(folder, index, extras, false);
}

const Specimen& Specimen::get() {
    static const Specimen specimen;
    return specimen;
}

void read_everything(const std::shared_ptr<StoredStep>& step) {
    Reader reader(step);
    for (const Partition& partition : step->index().partitions) reader.read(partition);
    if (reader.refusal) std::rethrow_exception(reader.refusal);
}

} // namespace h5bat::fuzz
