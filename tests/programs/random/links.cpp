/// Calls that change which paths lead to an object: links of each kind, and mounts.

#include "tests/programs/random/calls.hpp"

namespace h5bat::test {
namespace {

const Names removable_steps = {"Step#1", "Step#2", "Step#3", "twin"};
const Names removable_columns = {"y", "z", "px", "id"};

std::optional<Place> writable_root(Program& program, Route route) {
    auto root = program.any_root(route);
    if (!root || !program.files[root->file].writable) return {};
    program.level_caches(*root);
    return root;
}

/// An open virtual dataset keeps the sources that it has found, so what it reads after they are replaced
/// depends on when HDF5 looked.
bool may_change_links(const Program& program) {
    for (const Held& thing : program.held)
        if (thing.kind == Kind::view) return false;
    return true;
}

/// Neither an open attribute nor a reference keeps its object from being deleted.
void prepare_to_unlink(Program& program, int file) {
    for (int tries = 0; tries < 20 && program.holds({Kind::attribute}, file); ++tries)
        program.close(*program.any({Kind::attribute}, file));
    for (Held& thing : program.held)
        if (thing.file == file) thing.may_dangle = true;
}

void unlink_at(Program& program, const Place& place) {
    program.journal.attempt("H5Ldelete " + place.label(),
                            [&] { return H5Ldelete(place.base, place.name(), H5P_DEFAULT); });
}

void link_again(Program& program, const Held& object, const Place& root) {
    const bool is_step = object.kind == Kind::step;
    if (!is_step && shape_of(object.id) != Shape{program.rows}) return;
    const auto group = is_step ? root : program.step_in(root);
    const auto place =
        group ? program.vacant(*group, is_step ? removable_steps : column_names) : std::nullopt;
    if (!place) return;
    program.journal.attempt("H5Olink " + object.label + " as " + place->label(), [&] {
        return H5Olink(object.id, place->base, place->name(), H5P_DEFAULT, H5P_DEFAULT);
    });
}

/// An existing step or column that may go, and a vacant name for it.
std::optional<std::pair<Place, Place>> draw_renaming(Program& program, const Place& root,
                                                     bool keeps_old_name) {
    std::optional<Place> from;
    std::optional<Place> to;
    if (program.one_in(3)) {
        const auto old_step = program.step_in(root);
        const auto new_step = program.step_in(root);
        if (!old_step || !new_step) return {};
        from = program.existing(*old_step, keeps_old_name ? column_names : removable_columns);
        to = program.vacant(*new_step, column_names);
    } else {
        from = program.existing(root, keeps_old_name ? step_names : removable_steps);
        to = program.vacant(root, removable_steps);
    }
    if (!from || !to) return {};
    return std::pair(*from, *to);
}

void rename_or_link(Program& program, bool keeps_old_name) {
    const auto root = writable_root(program, Route::direct);
    if (!root || !may_change_links(program)) return;
    const auto names = draw_renaming(program, *root, keeps_old_name);
    if (!names) return;
    const Place& from = names->first;
    const Place& to = names->second;
    const auto call = keeps_old_name ? H5Lcreate_hard : H5Lmove;
    program.journal.attempt(
        (keeps_old_name ? "H5Lcreate_hard " : "H5Lmove ") + from.label() + " to " + to.label(),
        [&] { return call(from.base, from.name(), to.base, to.name(), H5P_DEFAULT, H5P_DEFAULT); });
}

bool may_mount(const Program& program, int file) {
    return !program.files[file].repeated && !program.is_in_mount(file) && may_change_links(program);
}

} // namespace

void add_alias(Program& program) {
    if (program.one_in(2)) return rename_or_link(program, true);
    const auto root = writable_root(program, Route::any);
    const auto place = root ? program.vacant(*root, {"alias", "Step#last"}) : std::nullopt;
    if (!place) return;
    const std::string target = (place->path.ends_with("alias") ? "/" : "") + step_names[program.below(2)];
    program.journal.attempt("H5Lcreate_soft " + place->label() + " to " + target, [&] {
        return H5Lcreate_soft(target.c_str(), place->base, place->name(), H5P_DEFAULT, H5P_DEFAULT);
    });
}

void move_link(Program& program) {
    rename_or_link(program, false);
}

void unlink_something(Program& program) {
    if (!may_change_links(program)) return;
    auto group = writable_root(program, Route::any);
    if (!group || program.holds({Kind::attribute}, group->file)) return;
    const bool whole_step = program.one_in(2);
    if (!whole_step) group = program.step_in(*group);
    const auto place =
        group ? program.existing(*group, whole_step ? removable_steps : removable_columns) : std::nullopt;
    if (!place) return;
    prepare_to_unlink(program, place->file);
    unlink_at(program, *place);
}

void link_held_object(Program& program) {
    const auto root = writable_root(program, Route::direct);
    if (!root || !may_change_links(program)) return;
    if (const Held* object = program.any({Kind::step, Kind::dataset}, root->file))
        link_again(program, *object, *root);
}

void unlink_and_relink(Program& program) {
    const auto root = writable_root(program, Route::direct);
    if (!root || !may_change_links(program)) return;
    const auto place = program.existing(*root, removable_steps);
    if (!place) return;
    Held* step = program.open(Kind::step, place->file, "H5Gopen2 " + place->label(),
                              [&] { return H5Gopen2(place->base, place->name(), H5P_DEFAULT); });
    if (step == nullptr) return;
    prepare_to_unlink(program, place->file);
    unlink_at(program, *place);
    for (std::uint64_t calls = program.below(3); calls > 0; --calls) {
        barrier();
        program.pick<void (*)(Program&)>({add_step, add_column, rewrite_column, flush_something})(program);
    }
    link_again(program, *step, *root);
    program.maybe_close(*step);
}

void open_external_object(Program& program) {
    const auto root = program.any_root(Route::direct);
    if (!root) return;
    const int target = static_cast<int>((root->file + 1 + program.below(2)) % file_names.size());
    if (!program.may_reach(target, root->file)) return;
    const std::string& file = file_names[target];
    if (!std::filesystem::exists(file) && !program.one_in(5)) return;
    const Kind kind = program.one_in(2) ? Kind::step : Kind::dataset;
    const std::string& step = step_names[program.one_in(4) ? 1 : 0];
    const Place link = *root / ("to_" + file.substr(0, 1) + "_" + step + (kind == Kind::step ? "" : "_x"));
    if (!link.exists()) {
        if (!program.files[root->file].writable) return;
        const std::string path = "/" + step + (kind == Kind::step ? "" : "/x");
        ok(program.journal.attempt("H5Lcreate_external " + link.label(), [&] {
            return H5Lcreate_external(file.c_str(), path.c_str(), link.base, link.name(), H5P_DEFAULT,
                                      H5P_DEFAULT);
        }));
    }
    program.will_reach(target, root->file);
    program.open(kind, target, "H5Oopen " + link.label(),
                 [&] { return H5Oopen(link.base, link.name(), H5P_DEFAULT); });
}

void mount_file(Program& program) {
    const Held* parent = program.any({Kind::file});
    if (parent == nullptr) return;
    const int child_file = static_cast<int>((parent->file + 1 + program.below(2)) % file_names.size());
    open_one_file(program, child_file, program.files[parent->file].degree);
    const Held* child = program.any({Kind::file}, child_file);
    if (child == nullptr || !may_mount(program, parent->file) || !may_mount(program, child_file) ||
        program.files[parent->file].degree != program.files[child_file].degree)
        return;
    program.level_caches(place_of(*parent));
    const Place point = place_of(*parent) / "mnt";
    if (!point.exists()) {
        if (!program.files[parent->file].writable) return;
        create_group(point.base, point.path).close();
    }
    const auto mount = [&] { return H5Fmount(point.base, point.name(), child->id, H5P_DEFAULT); };
    if (program.journal.attempt("H5Fmount " + child->label + " on " + point.label(), mount) >= 0)
        program.files[child_file].parent = parent->file;
}

void unmount_file(Program& program) {
    const Held* parent = program.any({Kind::file});
    const int child = parent == nullptr ? -1 : program.child_of(parent->file);
    if (child < 0) return;
    // Native HDF5 would close such a child under its open objects, and leave their ids dangling.
    if (program.files[child].degree == H5F_CLOSE_SEMI && !program.holds({Kind::file}, child)) return;
    if (program.journal.attempt("H5Funmount " + parent->label + ":mnt",
                                [&] { return H5Funmount(parent->id, "mnt"); }) < 0)
        return;
    program.files[child].parent = -1;
    program.forget_what_has_closed();
}

} // namespace h5bat::test
