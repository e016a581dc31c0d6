#include "tests/programs/random/program.hpp"

#include <algorithm>

namespace h5bat::test {
namespace {

herr_t close_by_kind(Held& thing) {
    switch (thing.kind) {
    case Kind::file: return H5Fclose(thing.id);
    case Kind::root: return H5Oclose(thing.id);
    case Kind::step: return H5Gclose(thing.id);
    case Kind::dataset:
    case Kind::view: return H5Dclose(thing.id);
    case Kind::attribute: return H5Aclose(thing.id);
    case Kind::datatype: return H5Tclose(thing.id);
    case Kind::reference: return H5Rdestroy(&thing.reference);
    }
    return -1;
}

} // namespace

Place Place::operator/(const std::string& name) const {
    return {base, base_label, path + (path.empty() || path == "/" ? "" : "/") + name, file};
}

Program::Program(std::uint64_t seed, const std::filesystem::path& journal_path)
    : journal(journal_path), engine_(seed) {
    rows = pick<hsize_t>({6, 200, 200, 1500, 1500});
}

Handle Program::access(H5F_close_degree_t degree, Opener opener) const {
    Handle list = base_access(opener);
    const bool through_mpi = opener == Opener::all_ranks && mpi_is_running();
    const bool is_default = degree == (through_mpi ? H5F_CLOSE_SEMI : H5F_CLOSE_WEAK);
    if (!is_default || call % 3 == 1) ok(H5Pset_fclose_degree(list, degree));
    // Native HDF5 copies stale values from under the buffers of an open dataset.
    ok(H5Pset_sieve_buf_size(list, 0));
    ok(H5Pset_cache(list, 0, 0, 0, 1));
    return list;
}

Held& Program::hold(Kind kind, int file, hid_t id) {
    static const Names words = {"file", "root",      "step",     "dataset",
                                "view", "attribute", "datatype", "reference"};
    Held& thing = held.emplace_back();
    thing.kind = kind;
    thing.file = file;
    thing.id = id;
    thing.label = words[static_cast<int>(kind)] + std::to_string(labels_++);
    journal.line("    is " + thing.label + " in " + file_names[file]);
    return thing;
}

Held* Program::open(Kind kind, int file, const std::string& description,
                    const std::function<hid_t()>& action) {
    const hid_t id = journal.attempt(description, action);
    return id < 0 ? nullptr : &hold(kind, file, id);
}

void Program::close(Held& thing) {
    if (journal.attempt("close " + thing.label, [&] { return close_by_kind(thing); }) >= 0)
        held.remove_if([&](const Held& other) { return &other == &thing; });
    forget_what_has_closed();
    barrier();
}

void Program::maybe_close(Held& thing) {
    if (!one_in(3) || held.size() > 12) close(thing);
}

void Program::forget_what_has_closed() {
    held.remove_if([&](const Held& thing) {
        const bool gone = thing.kind != Kind::reference && H5Iis_valid(thing.id) <= 0;
        if (gone) journal.line("    that closed " + thing.label);
        return gone;
    });
    for (int file = 0; file < std::ssize(files); ++file)
        if (!is_open(file)) files[file].parent = -1;
}

Held* Program::any(const std::set<Kind>& kinds, int file) {
    std::vector<Held*> choices;
    for (Held& thing : held)
        if (kinds.contains(thing.kind) && (file < 0 || thing.file == file)) choices.push_back(&thing);
    return choices.empty() ? nullptr : pick(choices);
}

bool Program::holds(const std::set<Kind>& kinds, int file) const {
    return std::any_of(held.begin(), held.end(),
                       [&](const Held& thing) { return thing.file == file && kinds.contains(thing.kind); });
}

int Program::child_of(int file) const {
    for (int child = 0; child < std::ssize(files); ++child)
        if (files[child].parent == file) return child;
    return -1;
}

bool Program::is_open(int file) const {
    // A mounted pair stays open as a whole. A virtual dataset holds its sources, which lie in later files.
    return std::any_of(held.begin(), held.end(), [&](const Held& thing) {
        return thing.file == file || thing.file == files[file].parent || files[thing.file].parent == file ||
               (thing.kind == Kind::view && thing.file < file);
    });
}

bool Program::may_reach(int file, int from) const {
    if (!is_open(file)) return true;
    // HDF5 asks for the weak degree and the referrer's intent. MPI-IO cannot tell that a file is open
    // already.
    const Opening& opening = files[file];
    return opening.degree == H5F_CLOSE_WEAK && opening.writable == files[from].writable &&
           !is_in_mount(file) && !(mpi_is_running() && opening.writable);
}

void Program::will_reach(int file, int from) {
    if (is_open(file))
        files[file].repeated = true;
    else
        start_opening(file, files[from].writable, H5F_CLOSE_WEAK);
}

void Program::start_opening(int file, bool writable, H5F_close_degree_t degree) {
    files[file] = {.writable = writable, .degree = degree, .split = below(1000)};
}

std::optional<Place> Program::root_from(const Held& thing, Route route) const {
    if (thing.kind == Kind::root) return place_of(thing);
    Place root = {thing.id, thing.label, thing.kind == Kind::file ? "" : "/", thing.file};
    // In a mounted file, both the file's id and "/" stand for the parent's root.
    const int parent = files[thing.file].parent;
    if (parent < 0) return root;
    if (route == Route::direct) return {};
    root.file = parent;
    return root;
}

std::optional<Place> Program::through_external_link(const Place& root) {
    const int target = static_cast<int>((root.file + 1 + below(2)) % files.size());
    const std::string& name = file_names[target];
    if (!std::filesystem::exists(name) || !may_reach(target, root.file)) return {};
    Place link = root / ("to_" + name.substr(0, 1));
    if (!link.exists()) {
        if (!files[root.file].writable) return {};
        ok(journal.attempt("H5Lcreate_external " + link.label(), [&] {
            return H5Lcreate_external(name.c_str(), "/", link.base, link.name(), H5P_DEFAULT, H5P_DEFAULT);
        }));
    }
    will_reach(target, root.file);
    link.file = target;
    return link;
}

std::optional<Place> Program::any_root(Route route) {
    const Held* start = any({Kind::file, Kind::root});
    if (start == nullptr || one_in(5)) start = any({Kind::file, Kind::root, Kind::step, Kind::dataset});
    auto root = start == nullptr ? std::nullopt : root_from(*start, route);
    if (!root || route == Route::direct) return root;
    if (const int child = child_of(root->file); child >= 0 && !one_in(3)) {
        Place point = *root / "mnt";
        point.file = child;
        return point;
    }
    if (topics.contains("external") && one_in(2))
        if (auto link = through_external_link(*root)) return link;
    return root;
}

std::optional<Place> Program::find(const Place& group, const Names& names, bool exists) {
    const std::size_t first = below(names.size());
    for (std::size_t i = 0; i < names.size(); ++i) {
        Place place = group / names[(first + i) % names.size()];
        expect_progress();
        if (place.exists() == exists) return place;
    }
    return {};
}

std::optional<Place> Program::step_in(const Place& root) {
    if (topics.contains("links") && one_in(2)) {
        Names aliases = {"twin", "Step#last"};
        if (files[root.file].parent < 0) aliases.emplace_back("alias"); // or it would lead into the parent
        auto alias = existing(root, aliases);
        if (alias && H5Oexists_by_name(alias->base, alias->name(), H5P_DEFAULT) > 0) return alias;
    }
    return existing(root, step_names);
}

std::optional<Place> Program::any_step(Route route) {
    if (const Held* step = any({Kind::step}); step != nullptr && one_in(2)) return place_of(*step);
    const auto root = any_root(route);
    return root ? step_in(*root) : std::nullopt;
}

void Program::flush(const Place& object, H5F_scope_t scope) {
    journal.attempt("H5Fflush " + object.base_label + (scope == H5F_SCOPE_GLOBAL ? " globally" : ""),
                    [&] { return H5Fflush(object.base, scope); });
    barrier();
    files[object.file].unflushed = false;
    files[object.file].split = below(1000);
}

void Program::level_caches(const Place& root) {
    if (!files[root.file].caches_differ) return;
    const auto ignore = [](hid_t, const char*, const H5O_info2_t*, void*) { return 0; };
    ok(journal.attempt("H5Ovisit_by_name3 " + root.label(), [&] {
        return H5Ovisit_by_name3(root.base, root.name(), H5_INDEX_NAME, H5_ITER_INC, ignore, nullptr,
                                 H5O_INFO_BASIC, H5P_DEFAULT);
    }));
}

void Program::make_readable(const Place& object) {
    if (ranks() > 1 && files[object.file].unflushed) flush(object, H5F_SCOPE_LOCAL);
}

} // namespace h5bat::test
