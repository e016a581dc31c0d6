/// Calls that open and close files, and all else that can keep a file alive.

#include "tests/harness/contents.hpp"
#include "tests/programs/random/calls.hpp"

#include <algorithm>
#include <stdexcept>

namespace h5bat::test {
namespace {

const std::set<Kind> object_kinds = {Kind::root, Kind::step,      Kind::dataset,
                                     Kind::view, Kind::attribute, Kind::datatype};
const std::set<Kind> id_kinds = {Kind::file, Kind::root,      Kind::step,    Kind::dataset,
                                 Kind::view, Kind::attribute, Kind::datatype};

H5F_close_degree_t draw_degree(Program& program) {
    if (!program.topics.contains("degrees")) return H5F_CLOSE_WEAK;
    // Only files of one degree can be mounted on each other.
    if (const Held* other = program.any({Kind::file}); other != nullptr && program.one_in(2))
        return program.files[other->file].degree;
    return program.pick<H5F_close_degree_t>({H5F_CLOSE_WEAK, H5F_CLOSE_SEMI, H5F_CLOSE_STRONG});
}

std::string describe(const std::string& name, const Opening& opening) {
    static const Names degrees = {"default", "weak", "semi", "strong"};
    return name + (opening.writable ? ", writable, " : ", read-only, ") + degrees[opening.degree];
}

void open_by_name(Program& program, int file) {
    const Opening& opening = program.files[file];
    const std::string name = (program.one_in(4) ? "./" : "") + file_names[file];
    const Handle access = program.access(opening.degree);
    program.open(Kind::file, file, "H5Fopen " + describe(name, opening), [&] {
        return H5Fopen(name.c_str(), opening.writable ? H5F_ACC_RDWR : H5F_ACC_RDONLY, access);
    });
}

/// The semi degree refuses to close a file with open objects. H5Fclose can then be tried again, but a
/// reference is spent.
bool may_close(const Program& program, const Held& thing) {
    const Opening& opening = program.files[thing.file];
    if (thing.kind != Kind::reference || opening.degree != H5F_CLOSE_SEMI) return true;
    return !program.holds(object_kinds, thing.file) && !program.holds(object_kinds, opening.parent) &&
           !program.holds(object_kinds, program.child_of(thing.file));
}

/// Closes, in any order, all that is held in this file, or with -1 in any file.
void close_all_in(Program& program, int file) {
    std::set<Kind> kinds = id_kinds;
    kinds.insert(Kind::reference);
    for (int tries = 0; tries < 200; ++tries) {
        Held* thing = program.any(kinds, file);
        if (thing == nullptr) return;
        if (may_close(program, *thing)) program.close(*thing);
        // Under the semi degree, objects in the other file of a mounted pair would block this one for ever.
        if (file >= 0 && tries > 20) return;
    }
}

void make_reference(Program& program) {
    const auto root = program.any_root(Route::direct);
    auto place = root ? program.step_in(*root) : std::nullopt;
    const Kind target = program.one_in(3) ? Kind::step : Kind::dataset;
    if (place && target == Kind::dataset) place = program.existing(*place, column_names);
    if (!place) return;
    H5R_ref_t reference{};
    const auto create = [&] { return H5Rcreate_object(place->base, place->name(), H5P_DEFAULT, &reference); };
    if (program.journal.attempt("H5Rcreate_object " + place->label(), create) < 0) return;
    Held& thing = program.hold(Kind::reference, place->file, H5I_INVALID_HID);
    thing.reference = reference;
    thing.target = target;
}

} // namespace

void create_by_name(Program& program, int file) {
    const Handle access = program.access(program.files[file].degree);
    const std::string& name = file_names[file];
    const Held* created =
        program.open(Kind::file, file, "H5Fcreate " + describe(name, program.files[file]),
                     [&] { return H5Fcreate(name.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access); });
    if (created == nullptr) throw std::runtime_error("cannot create " + name);
    if (file == 0 || !program.one_in(4)) write_step_at(program, place_of(*created) / "Step#0");
}

void open_first_file(Program& program) {
    open_one_file(program, 0, draw_degree(program));
}

void open_one_file(Program& program, int file, H5F_close_degree_t degree) {
    if (program.is_open(file)) return;
    const bool exists = std::filesystem::exists(file_names[file]);
    barrier(); // no rank may create the file before all have looked
    const bool create = !exists || program.one_in(8);
    program.start_opening(file, create || !program.one_in(4), degree);
    if (create)
        create_by_name(program, file);
    else
        open_by_name(program, file);
}

void open_some_file(Program& program) {
    const int file = static_cast<int>(program.below(file_names.size()));
    open_one_file(program, file, draw_degree(program));
}

void open_file_again(Program& program) {
    const Held* thing = program.any(id_kinds);
    if (thing == nullptr) return;
    const int file = thing->file;
    if (thing->kind != Kind::file || program.one_in(4)) {
        // The id of a mounted file gives that of its parent.
        const int parent = thing->kind == Kind::file ? program.files[file].parent : -1;
        program.open(Kind::file, parent >= 0 ? parent : file, "H5Iget_file_id " + thing->label,
                     [&] { return H5Iget_file_id(thing->id); });
        return;
    }
    // A mount belongs to one opening of a file but shows through all, and ends with the one.
    if (program.is_in_mount(file)) return;
    if (program.holds({Kind::view}, file) && program.files[file].degree != H5F_CLOSE_WEAK) return;
    program.files[file].repeated = true;
    if (mpi_is_running() || program.one_in(2))
        program.open(Kind::file, file, "H5Freopen " + thing->label, [&] { return H5Freopen(thing->id); });
    else
        open_by_name(program, file);
}

void close_something(Program& program) {
    Held* thing = program.one_in(6) ? program.any({Kind::reference}) : program.any(id_kinds);
    if (thing != nullptr && may_close(program, *thing)) program.close(*thing);
}

void close_one_file(Program& program) {
    if (const Held* thing = program.any(id_kinds)) close_all_in(program, thing->file);
}

void close_everything(Program& program) {
    close_all_in(program, -1);
    if (!program.held.empty()) throw std::runtime_error("cannot close " + program.held.front().label);
    program.journal.note("ids left", H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL));
}

void prepare_to_leave(Program& program) {
    // HDF5 1.14.5 reads freed ids if its shutdown has to close two openings of one writable file.
    for (int file = 0; file < std::ssize(program.files); ++file) {
        if (!program.files[file].repeated || !program.files[file].writable) continue;
        const auto keeps_an_opening = [&](const Held& thing) {
            return thing.file == file && (thing.kind == Kind::file || thing.kind == Kind::reference);
        };
        const std::set<Kind> kinds = {Kind::file, Kind::reference};
        while (std::count_if(program.held.begin(), program.held.end(), keeps_an_opening) > 1) {
            const bool blocked =
                program.files[file].degree == H5F_CLOSE_SEMI && program.holds(object_kinds, file);
            const std::size_t before = program.held.size();
            program.close(*program.any(blocked ? object_kinds : kinds, file));
            if (program.held.size() == before) throw std::runtime_error("a close failed");
        }
    }
}

void flush_something(Program& program) {
    if (const Held* thing = program.any(id_kinds))
        program.flush(place_of(*thing), program.one_in(2) ? H5F_SCOPE_LOCAL : H5F_SCOPE_GLOBAL);
}

void open_group(Program& program) {
    const Kind kind = program.one_in(3) ? Kind::root : Kind::step;
    auto place = program.any_root(Route::any);
    if (place && kind == Kind::step) place = program.step_in(*place);
    if (!place) return;
    program.open(kind, place->file, "H5Gopen2 " + place->label(),
                 [&] { return H5Gopen2(place->base, place->name(), H5P_DEFAULT); });
}

void use_datatype(Program& program) {
    const auto root = program.any_root(Route::any);
    if (!root) return;
    const Place place = *root / "type";
    if (place.exists()) {
        program.open(Kind::datatype, place.file, "H5Topen2 " + place.label(),
                     [&] { return H5Topen2(place.base, place.name(), H5P_DEFAULT); });
    } else if (program.files[place.file].writable) {
        Handle type(H5Tcopy(H5T_IEEE_F64LE));
        program.open(Kind::datatype, place.file, "H5Tcommit2 " + place.label(), [&] {
            ok(H5Tcommit2(place.base, place.name(), type, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
            return type.release();
        });
    }
}

void use_reference(Program& program) {
    Held* thing = program.any({Kind::reference});
    if (thing == nullptr || thing->may_dangle || program.one_in(3)) return make_reference(program);
    if (program.files[thing->file].parent >= 0) return; // HDF5 would look in the parent
    program.has_nameless_ids = true;
    program.open(thing->target, thing->file, "H5Ropen_object " + thing->label,
                 [&] { return H5Ropen_object(&thing->reference, H5P_DEFAULT, H5P_DEFAULT); });
}

void count_objects(Program& program) {
    const Held* file = program.one_in(2) ? program.any({Kind::file}) : nullptr;
    const hid_t scope = file == nullptr ? hid_t{H5F_OBJ_ALL} : file->id;
    unsigned types = program.pick<unsigned>({H5F_OBJ_ALL, H5F_OBJ_ALL, H5F_OBJ_FILE, H5F_OBJ_DATASET,
                                             H5F_OBJ_GROUP | H5F_OBJ_ATTR, H5F_OBJ_DATATYPE});
    if (file != nullptr && program.one_in(3)) types |= H5F_OBJ_LOCAL;
    const std::string asked =
        (file == nullptr ? "H5F_OBJ_ALL" : file->label) + ", types " + std::to_string(types);
    program.journal.note("H5Fget_obj_count " + asked, H5Fget_obj_count(scope, types));

    std::vector<hid_t> ids(200);
    ids.resize(ok(H5Fget_obj_ids(scope, types, ids.size(), ids.data())));
    std::string labels;
    for (const Held& thing : program.held)
        if (std::find(ids.begin(), ids.end(), thing.id) != ids.end()) labels += " " + thing.label;
    program.journal.note("H5Fget_obj_ids", std::to_string(ids.size()) + labels);
}

void ask_names(Program& program) {
    const Held* thing = program.any({Kind::root, Kind::step, Kind::dataset, Kind::datatype});
    if (thing == nullptr) return;
    const hid_t id = thing->id;
    const std::string path =
        name_from([&](char* name, std::size_t size) { return H5Iget_name(id, name, size); });
    // An id has no name of its own if it came by a reference or an external link, or has lost its link.
    const bool may_search = program.has_nameless_ids || program.topics.contains("external") ||
                            program.topics.contains("unlink") || program.topics.contains("mounts");
    program.journal.note("H5Iget_name " + thing->label, may_search ? if_only_name(id, path) : path);
    // The folders of the two runs differ.
    const std::filesystem::path file =
        name_from([&](char* name, std::size_t size) { return H5Fget_name(id, name, size); });
    program.journal.note("H5Fget_name", file.filename().string());
}

} // namespace h5bat::test
