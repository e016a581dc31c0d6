/// Calls on virtual datasets, which are "views" here. Native HDF5 cannot read or write them through MPI-IO.
///
/// A view's sources are in its own file or a later one, and are views only of a lower number. So none is its
/// own source.

#include "tests/harness/contents.hpp"
#include "tests/harness/particles.hpp"
#include "tests/programs/random/calls.hpp"

#include <sstream>
#include <string_view>

namespace h5bat::test {
namespace {

const Names view_names = {"view0", "view1", "view2", "plain"};

std::string draw_source_path(Program& program, const std::string& view) {
    if (view.ends_with("plain")) return "/field";
    const std::size_t lower_views = view.ends_with("view") ? 3 : view.back() - '0';
    if (lower_views > 0 && program.one_in(2)) return "/" + view_names[program.below(lower_views)];
    if (program.one_in(6)) return "/field";
    const std::string step = step_names[program.pick<int>({0, 0, 0, 1})];
    return "/" + step + "/" + program.pick<std::string>({"x", "x", "y", "px"});
}

std::string draw_source_file(Program& program, int file) {
    if (program.one_in(10)) return "absent.h5";
    const int source = file + static_cast<int>(program.below(file_names.size() - file));
    return source == file || program.one_in(3) ? "." : file_names[source];
}

/// Most sources exist, since a view with a missing one can be read but not written.
std::pair<std::string, std::string> draw_source(Program& program, const Place& view) {
    const bool may_be_missing = program.one_in(4);
    for (int tries = 0;; ++tries) {
        const std::string file = draw_source_file(program, view.file);
        const std::string path = draw_source_path(program, view.path);
        const bool is_likely = file == "." ? H5Lexists(view.base, path.c_str(), H5P_DEFAULT) > 0
                                           : std::filesystem::exists(file) && path.starts_with("/Step#0/x");
        if (is_likely || may_be_missing || tries == 8) return {file, path};
    }
}

Handle space_with(hsize_t length, Rows rows) {
    Handle space = make_space({length});
    ok(H5Sselect_hyperslab(space, H5S_SELECT_SET, &rows.first, nullptr, &rows.count, nullptr));
    return space;
}

/// Maps the whole view to one source, or each half to a half of some source, or only the first half.
Handle draw_mappings(Program& program, const Place& view) {
    Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    const double fill = -20.0 - program.call;
    ok(H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &fill));
    const hsize_t parts = 1 + program.below(2);
    const hsize_t count = program.rows / parts;
    const hsize_t shift = program.below(parts);
    const hsize_t mapped = program.one_in(6) ? 1 : parts;
    for (hsize_t part = 0; part < mapped; ++part) {
        const auto [file, path] = draw_source(program, view);
        const Rows to = {part * count, count};
        const Rows from = {(part + shift) % parts * count, count};
        std::ostringstream text;
        text << "  map " << count << " rows at " << to.first << " to " << file << ':' << path << " at "
             << from.first;
        program.journal.line(text.str());
        ok(H5Pset_virtual(creation, space_with(program.rows, to), file.c_str(), path.c_str(),
                          space_with(program.rows, from)));
    }
    return creation;
}

/// Whether HDF5 can open every file that a view in this one may name. If so, notes that it will.
bool reach_sources(Program& program, int file) {
    if (program.is_in_mount(file)) return false; // "." would be the root of the pair
    // A view's sources belong to the opening that first read it, which only the weak degree keeps alive.
    if (program.files[file].repeated && program.files[file].degree != H5F_CLOSE_WEAK) return false;
    for (int source = file + 1; source < std::ssize(file_names); ++source)
        if (!program.may_reach(source, file)) return false;
    for (int source = file + 1; source < std::ssize(file_names); ++source) {
        program.will_reach(source, file);
        program.files[source].repeated = true;
    }
    return true;
}

/// The group that holds views, and the names that they can have there.
std::optional<Place> draw_view_place(Program& program, bool existing) {
    const bool in_step = program.one_in(5);
    const auto group = in_step ? program.any_step(Route::direct) : program.any_root(Route::direct);
    if (!group) return {};
    const Names names = in_step ? Names{"view"} : view_names;
    return existing ? program.existing(*group, names) : program.vacant(*group, names);
}

Held* open_view(Program& program, const Place& place) {
    if (!reach_sources(program, place.file)) return nullptr;
    return program.open(Kind::view, place.file, "H5Dopen2 " + place.label(),
                        [&] { return H5Dopen2(place.base, place.name(), H5P_DEFAULT); });
}

/// An open view rules out many other calls, so few stay open.
void mostly_close(Program& program, Held& view) {
    if (!program.one_in(6)) program.close(view);
}

} // namespace

void add_view(Program& program) {
    const auto place = draw_view_place(program, false);
    if (!place || !program.files[place->file].writable || !reach_sources(program, place->file)) return;
    const Handle creation = draw_mappings(program, *place);
    const Handle space = make_space({program.rows});
    Held* view = program.open(Kind::view, place->file, "H5Dcreate2 " + place->label(), [&] {
        return H5Dcreate2(place->base, place->name(), H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, creation,
                          H5P_DEFAULT);
    });
    if (view == nullptr) return;
    if (program.one_in(2)) note_values(program.journal, view->id);
    mostly_close(program, *view);
}

void read_view(Program& program) {
    Held* view = program.any({Kind::view});
    if (view == nullptr || program.one_in(2)) {
        const auto place = draw_view_place(program, true);
        view = place ? open_view(program, *place) : nullptr;
    }
    if (view == nullptr) return;
    program.journal.line("  read " + view->label);
    note_values(program.journal, view->id);
    mostly_close(program, *view);
}

void write_view(Program& program) {
    const auto place = draw_view_place(program, true);
    Held* view = place && program.files[place->file].writable ? open_view(program, *place) : nullptr;
    if (view == nullptr) return;
    const hsize_t half = program.rows / 2;
    const auto rows = program.pick<Rows>({{0, program.rows}, {0, half}, {half + 1, half - 1}});
    const Handle space = space_with(program.rows, rows);
    const std::vector<double> values = draw_values(program, program.rows);

    const std::string what =
        view->label + ", " + std::to_string(rows.count) + " rows from " + std::to_string(rows.first);
    program.journal.attempt("H5Dwrite " + what, [&] {
        return H5Dwrite(view->id, H5T_NATIVE_DOUBLE, space, space, H5P_DEFAULT, values.data());
    });
    mostly_close(program, *view);
}

} // namespace h5bat::test
