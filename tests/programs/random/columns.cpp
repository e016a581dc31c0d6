/// Calls that create, write and read steps and their columns.

#include "tests/harness/contents.hpp"
#include "tests/harness/particles.hpp"
#include "tests/programs/random/calls.hpp"

#include <algorithm>
#include <cmath>

namespace h5bat::test {
namespace {

/// Besides the plain columns: one of three components, one of another length, and one that stays native.
const Names dataset_names = {"x", "y", "z", "px", "id", "velocity", "table", "extendible"};

/// The part of `wanted` that this rank writes. MPI-IO leaves racing writes undefined, so a row has one writer
/// from one flush to the next.
Rows my_part(Rows wanted, hsize_t length, std::uint64_t split) {
    const hsize_t parts = ranks();
    const hsize_t part = (rank() + split) % parts;
    const auto border = [&](hsize_t index) {
        if (split % 7 == 0) return index == 0 ? 0 : length;
        return split % 7 < 3 ? length * index * index / (parts * parts) : length * index / parts;
    };
    const hsize_t first = std::max(wanted.first, border(part));
    const hsize_t end = std::min(wanted.first + wanted.count, border(part + 1));
    return first < end ? Rows{first, end - first} : Rows{};
}

Handle draw_transfer(Program& program) {
    return program.one_in(2) ? collective_transfer() : Handle(H5Pcreate(H5P_DATASET_XFER));
}

void write_to(Program& program, const Held& dataset, bool whole) {
    const Shape shape = shape_of(dataset.id);
    Rows wanted = {0, shape[0]};
    if (!whole) {
        wanted.first = program.below(shape[0]);
        wanted.count = 1 + program.below(shape[0] - wanted.first);
    }
    Opening& opening = program.files[dataset.file];
    const Rows mine = my_part(wanted, shape[0], opening.split);
    const Handle space = select_rows(dataset.id, mine);
    const Handle transfer = draw_transfer(program);
    std::vector<double> values = draw_values(program, ok(H5Sget_simple_extent_npoints(space)));
    const std::string what =
        dataset.label + ", " + std::to_string(mine.count) + " rows from " + std::to_string(mine.first);
    program.journal.attempt("H5Dwrite " + what, [&] {
        return H5Dwrite(dataset.id, H5T_NATIVE_DOUBLE, space, space, transfer, values.data());
    });
    opening.unflushed = true;
    barrier();
    if (!program.one_in(5)) return;
    std::fill(values.begin(), values.end(), -0.5);
    program.journal.attempt("H5Dread " + what, [&] {
        return H5Dread(dataset.id, H5T_NATIVE_DOUBLE, space, space, transfer, values.data());
    });
    program.journal.note("own rows", values);
}

void create_and_write(Program& program, const Place& place, bool must_be_whole = false) {
    Shape shape = {place.path.ends_with("table") ? 5 : program.rows};
    if (place.path.ends_with("velocity")) shape.push_back(3);
    const bool extendible = place.path.ends_with("extendible");
    const Handle space(H5Screate_simple(static_cast<int>(shape.size()), shape.data(),
                                        extendible ? Shape{H5S_UNLIMITED}.data() : nullptr));
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    if (extendible || program.one_in(6)) {
        Shape chunk = shape;
        chunk[0] = chunk[0] / 3 + 1;
        ok(H5Pset_chunk(creation, static_cast<int>(chunk.size()), chunk.data()));
    }
    // Without a fill value, unwritten rows show whatever a deleted dataset left in the file.
    const bool whole = !program.one_in(5) || must_be_whole;
    const double fill = -1.0 - static_cast<double>(program.below(9));
    if (!whole) ok(H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &fill));

    hid_t type = program.pick<hid_t>({H5T_IEEE_F64LE, H5T_IEEE_F64LE, H5T_IEEE_F32LE, H5T_STD_I64LE});
    std::string description = "H5Dcreate2 " + place.label();
    // Through a link, the dataset could be in another opening of the file than the datatype.
    const Held* committed = program.any({Kind::datatype}, place.file);
    if (committed != nullptr && !program.files[place.file].repeated && program.one_in(2)) {
        type = committed->id;
        description += " of " + committed->label;
    }
    Held* dataset = program.open(Kind::dataset, place.file, description, [&] {
        return H5Dcreate2(place.base, place.name(), type, space, H5P_DEFAULT, creation, H5P_DEFAULT);
    });
    if (dataset == nullptr) return;
    program.files[place.file].unflushed = true;
    barrier();
    if (whole || !program.one_in(3)) write_to(program, *dataset, whole);
    if (program.one_in(2))
        program.maybe_close(*dataset);
    else
        program.close(*dataset);
}

/// Gives `action` a dataset that is held already, or that is opened for it.
void with_some_dataset(Program& program, const std::function<void(const Held&)>& action) {
    if (const Held* dataset = program.any({Kind::dataset}); dataset != nullptr && program.one_in(3))
        return action(*dataset);
    const bool in_step = !program.one_in(10);
    const auto group = in_step ? program.any_step(Route::any) : program.any_root(Route::any);
    const auto place =
        group ? program.existing(*group, in_step ? dataset_names : Names{"field"}) : std::nullopt;
    if (!place) return;
    Held* dataset = program.open(Kind::dataset, place->file, "H5Dopen2 " + place->label(),
                                 [&] { return H5Dopen2(place->base, place->name(), H5P_DEFAULT); });
    if (dataset == nullptr) return;
    action(*dataset);
    program.maybe_close(*dataset);
}

} // namespace

std::vector<double> draw_values(Program& program, std::size_t count) {
    std::vector<double> values = noise(count, program.below(1'000'000));
    for (double& value : values) value = std::floor(value * 100'000);
    return values;
}

void write_step_at(Program& program, const Place& place) {
    Held* step = program.open(Kind::step, place.file, "H5Gcreate2 " + place.label(), [&] {
        return H5Gcreate2(place.base, place.name(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    });
    if (step == nullptr) return;
    const auto columns = program.pick<std::size_t>({1, 3, 3, 3, 4});
    // The checker looks for this step's x in subfiles, and a column that is never written has none.
    const bool is_witness = place.file == 0 && place.path == "Step#0";
    for (std::size_t i = 0; i < columns; ++i)
        create_and_write(program, place_of(*step) / column_names[i], is_witness && i == 0);
    program.maybe_close(*step);
}

void add_step(Program& program) {
    const auto root = program.any_root(Route::any);
    if (!root || !program.files[root->file].writable) return;
    if (const auto place = program.vacant(*root, step_names)) write_step_at(program, *place);
}

void add_column(Program& program) {
    const auto step = program.any_step(Route::any);
    if (!step || !program.files[step->file].writable) return;
    if (const auto place = program.vacant(*step, dataset_names)) create_and_write(program, *place);
}

void add_field(Program& program) {
    const auto root = program.any_root(Route::any);
    if (!root || !program.files[root->file].writable) return;
    if (const auto place = program.vacant(*root, {"field"})) create_and_write(program, *place);
}

void rewrite_column(Program& program) {
    with_some_dataset(program, [&](const Held& dataset) {
        if (program.files[dataset.file].writable) write_to(program, dataset, program.one_in(2));
    });
}

void read_column(Program& program) {
    with_some_dataset(program, [&](const Held& dataset) {
        program.make_readable(place_of(dataset));
        program.journal.line("  read " + dataset.label);
        note_values(program.journal, dataset.id, draw_transfer(program));
    });
}

} // namespace h5bat::test
