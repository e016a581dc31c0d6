/// Calls that only read, made by one rank while the others wait in a barrier.
///
/// They start from a file id and stay in that file. Natively, following an external link is collective, as
/// are H5Fget_access_plist and the last close of a file or of an unlinked object.
///
/// A few more broadcast the metadata that they read, unless all ranks have read it together already:
/// H5Ocopy, H5Rcreate, H5Lget_info2 and H5Lget_name_by_idx. All ranks rehearse those first.

#include "tests/harness/contents.hpp"
#include "tests/programs/random/calls.hpp"

namespace h5bat::test {
namespace {

/// A column that exists, its step, and the file id that their paths start from.
struct Subject {
    Program& program;
    Journal& journal;
    hid_t file;
    const char* step;
    const char* column;
};

void describe_object(Journal& journal, hid_t object) {
    H5O_info2_t info{};
    ok(H5Oget_info3(object, &info, H5O_INFO_ALL));
    journal.note("object", summary_of(info));
    if (info.type == H5O_TYPE_DATASET) journal.note("rows", static_cast<std::int64_t>(shape_of(object)[0]));
}

herr_t describe_visited(hid_t /*start*/, const char* path, const H5O_info2_t* info, void* journal) {
    if (!is_connectors_own(path)) static_cast<Journal*>(journal)->note(path, summary_of(*info));
    return 0;
}

herr_t open_iterated(hid_t group, const char* name, const H5L_info2_t* /*info*/, void* journal) {
    describe_object(*static_cast<Journal*>(journal), Handle(H5Oopen(group, name, H5P_DEFAULT)));
    return 0;
}

void ask_dataset(const Subject& s) {
    const Handle dataset(H5Dopen2(s.file, s.column, H5P_DEFAULT));
    describe_object(s.journal, dataset);
    s.journal.note("class", H5Tget_class(Handle(H5Dget_type(dataset))));
    const Handle creation(H5Dget_create_plist(dataset));
    s.journal.note("layout", H5Pget_layout(creation));
    double fill = 0;
    ok(H5Pget_fill_value(creation, H5T_NATIVE_DOUBLE, &fill));
    s.journal.note("fill", std::vector{fill});
    Handle(H5Dget_access_plist(dataset)).close();
    // The answers to these describe storage, and may differ.
    H5D_space_status_t status{};
    ok(H5Dget_space_status(dataset, &status));
    H5Dget_storage_size(dataset);
    H5Dget_offset(dataset);
}

void open_by_index(const Subject& s) {
    describe_object(s.journal,
                    Handle(H5Oopen_by_idx(s.file, s.step, H5_INDEX_NAME, H5_ITER_DEC, 0, H5P_DEFAULT)));
}

void open_by_token(const Subject& s) {
    H5O_info2_t info{};
    ok(H5Oget_info_by_name3(s.file, s.column, &info, H5O_INFO_BASIC, H5P_DEFAULT));
    describe_object(s.journal, Handle(H5Oopen_by_token(s.file, info.token)));
}

void open_by_reference(const Subject& s) {
    H5R_ref_t reference{};
    ok(H5Rcreate_object(s.file, s.column, H5P_DEFAULT, &reference));
    H5O_type_t type{};
    ok(H5Rget_obj_type3(&reference, H5P_DEFAULT, &type));
    s.journal.note("type", type);
    const std::string path = name_from(
        [&](char* name, std::size_t size) { return H5Rget_obj_name(&reference, H5P_DEFAULT, name, size); });
    {
        const Handle object(H5Ropen_object(&reference, H5P_DEFAULT, H5P_DEFAULT));
        s.journal.note("name", if_only_name(object, path));
        describe_object(s.journal, object);
    }
    ok(H5Rdestroy(&reference));
}

void open_region(const Subject& s) {
    H5R_ref_t reference{};
    ok(H5Rcreate_region(s.file, s.column, make_space({s.program.rows}), H5P_DEFAULT, &reference));
    s.journal.note("points",
                   H5Sget_select_npoints(Handle(H5Ropen_region(&reference, H5P_DEFAULT, H5P_DEFAULT))));
    ok(H5Rdestroy(&reference));
}

void open_by_old_reference([[maybe_unused]] const Subject& s) {
#ifndef H5_NO_DEPRECATED_SYMBOLS
    hobj_ref_t reference{};
    ok(H5Rcreate(&reference, s.file, s.column, H5R_OBJECT, H5I_INVALID_HID));
    describe_object(s.journal, Handle(H5Rdereference2(s.file, H5P_DEFAULT, H5R_OBJECT, &reference)));
#endif
}

void ask_object(const Subject& s) {
    H5O_info2_t info{};
    ok(H5Oget_info_by_name3(s.file, s.column, &info, H5O_INFO_ALL, H5P_DEFAULT));
    s.journal.note("by name", summary_of(info));
    ok(H5Oget_info_by_idx3(s.file, s.step, H5_INDEX_NAME, H5_ITER_INC, 0, &info, H5O_INFO_ALL, H5P_DEFAULT));
    s.journal.note("by index", summary_of(info));
    s.journal.note("exists", H5Oexists_by_name(s.file, s.column, H5P_DEFAULT));
    s.journal.note("comment", H5Oget_comment_by_name(s.file, s.column, nullptr, 0, H5P_DEFAULT));
    H5O_native_info_t native{};
    ok(H5Oget_native_info_by_name(s.file, s.column, &native, H5O_NATIVE_INFO_ALL, H5P_DEFAULT));
    ok(H5Oget_native_info_by_idx(s.file, s.step, H5_INDEX_NAME, H5_ITER_INC, 0, &native, H5O_NATIVE_INFO_ALL,
                                 H5P_DEFAULT));
}

void ask_links(const Subject& s) {
    H5G_info_t info{};
    ok(H5Gget_info_by_name(s.file, s.step, &info, H5P_DEFAULT));
    s.journal.note("links", static_cast<std::int64_t>(info.nlinks));
    const Handle step(H5Gopen2(s.file, s.step, H5P_DEFAULT));
    H5L_info2_t link{};
    ok(H5Lget_info_by_idx2(step, ".", H5_INDEX_NAME, H5_ITER_INC, 0, &link, H5P_DEFAULT));
    Handle(H5Gget_create_plist(step)).close();
    for (const std::string& path : paths_below(s.file)) s.journal.line("    " + path);
}

void ask_link_name(const Subject& s) {
    H5L_info2_t link{};
    ok(H5Lget_info2(s.file, s.column, &link, H5P_DEFAULT));
    const Handle step(H5Gopen2(s.file, s.step, H5P_DEFAULT));
    s.journal.note("first", name_from([&](char* name, std::size_t size) {
                       return H5Lget_name_by_idx(step, ".", H5_INDEX_NAME, H5_ITER_INC, 0, name, size,
                                                 H5P_DEFAULT);
                   }));
}

void ask_file(const Subject& s) {
    unsigned intent = 0;
    ok(H5Fget_intent(s.file, &intent));
    s.journal.note("intent", intent);
    Handle(H5Fget_create_plist(s.file)).close();
    // This gives free space back, which one rank must not do alone.
    H5F_info2_t info{};
    if (ranks() == 1 || intent == H5F_ACC_RDONLY) ok(H5Fget_info2(s.file, &info));
    s.journal.note("ids", H5Fget_obj_count(s.file, H5F_OBJ_ALL));
    Handle(H5Iget_file_id(Handle(H5Oopen(s.file, s.column, H5P_DEFAULT)))).close();
}

void iterate_and_open(const Subject& s) {
    ok(H5Literate_by_name2(s.file, s.step, H5_INDEX_NAME, H5_ITER_INC, nullptr, open_iterated, &s.journal,
                           H5P_DEFAULT));
}

void visit_file(const Subject& s) {
    ok(H5Ovisit3(s.file, H5_INDEX_NAME, H5_ITER_INC, describe_visited, &s.journal, H5O_INFO_ALL));
}

void visit_by_name(const Subject& s) {
    for (const char* path : {s.step, s.column})
        ok(H5Ovisit_by_name3(s.file, path, H5_INDEX_NAME, H5_ITER_INC, describe_visited, &s.journal,
                             H5O_INFO_ALL, H5P_DEFAULT));
}

void iterate_attributes(const Subject& s) {
    for (const char* path : {".", s.step, s.column}) note_attributes(s.journal, s.file, path);
}

void open_attribute(const Subject& s) {
    s.journal.note("exists", H5Aexists_by_name(s.file, s.column, "text", H5P_DEFAULT));
    const std::string first = name_from([&](char* name, std::size_t size) {
        return H5Aget_name_by_idx(s.file, s.column, H5_INDEX_NAME, H5_ITER_INC, 0, name, size, H5P_DEFAULT);
    });
    s.journal.note("first", first);
    H5A_info_t info{};
    if (H5Aget_info_by_name(s.file, s.column, first.c_str(), &info, H5P_DEFAULT) < 0) return;
    ok(H5Aget_info_by_idx(s.file, s.column, H5_INDEX_NAME, H5_ITER_INC, 0, &info, H5P_DEFAULT));
    note_attribute(s.journal, Handle(H5Aopen_by_idx(s.file, s.column, H5_INDEX_NAME, H5_ITER_INC, 0,
                                                    H5P_DEFAULT, H5P_DEFAULT)));
    H5R_ref_t reference{};
    ok(H5Rcreate_attr(s.file, s.column, first.c_str(), H5P_DEFAULT, &reference));
    note_attribute(s.journal, Handle(H5Ropen_attr(&reference, H5P_DEFAULT, H5P_DEFAULT)));
    ok(H5Rdestroy(&reference));
}

void read_values(const Subject& s) {
    note_values(s.journal, open_dataset(s.file, s.column));
}

void read_multi(const Subject& s) {
    const Handle dataset = open_dataset(s.file, s.column);
    std::vector<double> values(s.program.rows);
    hid_t id = dataset;
    hid_t type = H5T_NATIVE_DOUBLE;
    hid_t all = H5S_ALL;
    void* buffer = values.data();
    ok(H5Dread_multi(1, &id, &type, &all, &all, H5P_DEFAULT, &buffer));
    s.journal.note("all rows", values);
}

/// The checker reads the copy.
void copy_out(const Subject& s, const char* from, const char* to) {
    const std::string name = "copy" + std::to_string(s.program.call) + "_" + std::to_string(rank()) + ".h5";
    const Handle copy = create_file(name, s.program.access(H5F_CLOSE_WEAK, Opener::this_process));
    ok(H5Ocopy(s.file, from, copy, to, H5P_DEFAULT, H5P_DEFAULT));
}

enum Trait { reads_rows = 1, reads_heap = 2, rehearsed = 4 };

struct LoneCall {
    const char* name;
    void (*make)(const Subject&);
    int traits = 0;
};

const std::vector<LoneCall> lone_calls = {
    {"H5Dopen2 and H5Dget_*", ask_dataset},
    {"H5Oopen_by_idx", open_by_index},
    {"H5Oopen_by_token", open_by_token},
    {"H5Ropen_object", open_by_reference},
    {"H5Ropen_region", open_region},
    {"H5Rdereference2", open_by_old_reference, rehearsed},
    {"H5Lget_info2 and H5Lget_name_by_idx", ask_link_name, rehearsed},
    {"H5Oget_*", ask_object},
    {"H5Lget_* and H5Lvisit2", ask_links},
    {"H5Fget_*", ask_file},
    {"H5Literate_by_name2", iterate_and_open},
    {"H5Ovisit3", visit_file},
    {"H5Ovisit_by_name3", visit_by_name},
    {"H5Aiterate_by_name", iterate_attributes, reads_heap},
    {"H5Aopen_by_idx and H5Ropen_attr", open_attribute, reads_heap},
    {"H5Dread", read_values, reads_rows},
    {"H5Dread_multi", read_multi, reads_rows},
    {"H5Ocopy of the column", [](const Subject& s) { copy_out(s, s.column, "column"); },
     reads_rows | rehearsed},
    {"H5Ocopy of the step", [](const Subject& s) { copy_out(s, s.step, "Step#0"); }, reads_rows | rehearsed}};

/// A step and one of its columns.
std::optional<std::pair<Place, Place>> draw_subject(Program& program) {
    const Held* file = program.any({Kind::file});
    if (file == nullptr || program.files[file->file].parent >= 0) return {};
    const auto step = program.step_in(place_of(*file));
    const auto column = step ? program.existing(*step, column_names) : std::nullopt;
    if (!column) return {};
    if (ranks() > 1) program.files[file->file].caches_differ = true;
    return std::pair(*step, *column);
}

/// Says on every rank what one of them is about to do, and returns whether that is this one.
bool is_chosen(Program& program, int chosen, const std::string& call) {
    program.journal.line("  rank " + std::to_string(chosen) + " alone: " + call);
    return chosen == rank();
}

} // namespace

void read_alone(Program& program) {
    const auto subject = draw_subject(program);
    if (!subject) return;
    const auto& [step, column] = *subject;
    const LoneCall call = program.pick(lone_calls);
    const Subject about = {program, program.journal, column.base, step.name(), column.name()};
    const std::string description = call.name + (" on " + column.label());
    if ((call.traits & reads_rows) != 0) program.make_readable(column);
    if (ranks() > 1 && (call.traits & reads_heap) != 0) program.files[column.file].heaps_differ = true;
    if (ranks() > 1 && (call.traits & rehearsed) != 0) {
        program.level_caches({column.base, column.base_label, "", column.file});
        program.journal.line("  all ranks: " + description);
        call.make(about);
    }
    if (is_chosen(program, static_cast<int>(program.below(ranks())), description)) call.make(about);
    barrier();
    if (program.one_in(2)) (program.one_in(2) ? add_step : add_column)(program);
}

void hold_alone(Program& program) {
    const auto subject = draw_subject(program);
    if (!subject) return;
    const Place& column = subject->second;
    const int chosen = static_cast<int>(program.below(ranks()));
    Handle dataset;
    if (is_chosen(program, chosen, "H5Dopen2 " + column.label()))
        dataset = open_dataset(column.base, column.path);
    // None of these closes a file id or removes a link.
    for (std::uint64_t calls = 1 + program.below(3); calls > 0; --calls) {
        barrier();
        program.pick<void (*)(Program&)>({add_step, add_column, rewrite_column, flush_something})(program);
    }
    barrier();
    const bool reads = program.one_in(2);
    if (reads) program.make_readable(column);
    if (!is_chosen(program, chosen, reads ? "H5Dread and H5Dclose" : "H5Dclose")) return;
    if (reads) note_values(program.journal, dataset);
    dataset.close();
}

} // namespace h5bat::test
