/// Whatever keeps a file or an object alive, and every way into a step.

#include "tests/programs/unusual/cases.hpp"

namespace h5bat::test {
namespace {

/// Gives something that keeps the file open after its own id has been closed.
using Holder = std::function<Handle(hid_t file)>;

const std::map<std::string, Holder> holders = {
    {"group", [](hid_t file) { return Handle(H5Gopen2(file, "Step#1", H5P_DEFAULT)); }},
    {"column", [](hid_t file) { return open_dataset(file, "Step#1/x"); }},
    {"native-dataset", [](hid_t file) { return create_dataset(file, "field", H5T_NATIVE_INT, {0}); }},
    {"attribute",
     [](hid_t file) {
         Handle attribute(H5Acreate_by_name(file, "Step#1/x", "unit", H5T_NATIVE_INT, make_space({}),
                                            H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
         const int unit = 3;
         ok(H5Awrite(attribute, H5T_NATIVE_INT, &unit));
         return attribute;
     }},
    {"datatype",
     [](hid_t file) {
         Handle type(H5Tcopy(H5T_NATIVE_INT));
         ok(H5Tcommit2(file, "type", type, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
         return type;
     }},
    {"type-of-column",
     [](hid_t file) {
         const Handle type(H5Tcopy(H5T_NATIVE_DOUBLE));
         ok(H5Tcommit2(file, "type", type, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
         write_column(file, "Step#1/typed", noise(case_rows, 21), type);
         return Handle(H5Dget_type(open_dataset(file, "Step#1/typed")));
     }},
    {"anonymous-group", [](hid_t file) { return Handle(H5Gcreate_anon(file, H5P_DEFAULT, H5P_DEFAULT)); }},
    {"reopened", [](hid_t file) { return Handle(H5Freopen(file)); }}};

Handle file_with_new_step(bool appends, H5F_close_degree_t degree) {
    if (appends) write_first_step();
    const Handle access = case_access(degree);
    Handle file = appends ? open_file("run.h5", access, H5F_ACC_RDWR) : create_file("run.h5", access);
    if (!appends) write_step(file, "Step#0", make_particles(case_rows));
    write_step(file, "Step#1", make_particles(case_rows, 2));
    return file;
}

void close_file_first(const Holder& hold, bool appends, H5F_close_degree_t degree) {
    Handle file = file_with_new_step(appends, degree);
    const hid_t held = hold(file).release();
    const hid_t id = file.release();
    const bool closed = H5Fclose(id) >= 0;
    observe("the file closed", std::to_string(closed));
    observe("the holder is valid", std::to_string(H5Iis_valid(held)));
    if (H5Iis_valid(held) > 0) Handle(held).close();
    if (!closed) ok(H5Fclose(id));
}

void write_after_closing_file() {
    Handle file = file_with_new_step(true, H5F_CLOSE_WEAK);
    const Handle root(H5Gopen2(file, "/", H5P_DEFAULT));
    file.close();
    write_column(root, "Step#1/late", noise(case_rows, 21));
    write_step(Handle(H5Iget_file_id(root)), "Step#2", make_particles(case_rows, 3));
    write_rows(open_dataset(root, "Step#0/px"), my_rows(case_rows), noise(case_rows, 22));
}

void keep_by_reference() {
    Handle file = file_with_new_step(true, H5F_CLOSE_WEAK);
    H5R_ref_t reference{};
    ok(H5Rcreate_object(file, "Step#1", H5P_DEFAULT, &reference));
    file.close();
    write_column(Handle(H5Ropen_object(&reference, H5P_DEFAULT, H5P_DEFAULT)), "late", noise(case_rows, 21));
    ok(H5Rdestroy(&reference));
}

void keep_by_mount(bool unmounts) {
    const Handle parent = create_file("parent.h5", case_access());
    create_group(parent, "mount");
    ok(H5Fmount(parent, "mount", file_with_new_step(true, H5F_CLOSE_WEAK), H5P_DEFAULT));
    write_column(parent, "mount/Step#1/late", noise(case_rows, 21));
    write_step(parent, "mount/Step#2", make_particles(case_rows, 3));
    if (unmounts) ok(H5Funmount(parent, "mount"));
}

/// Asked for the file of a mounted file's id, HDF5 gives the parent, which here has no id left.
void keep_by_parents_new_id() {
    Handle parent = create_file("parent.h5", case_access());
    create_group(parent, "mount");
    Handle child = file_with_new_step(true, H5F_CLOSE_WEAK);
    ok(H5Fmount(parent, "mount", child, H5P_DEFAULT));
    parent.close();
    parent = Handle(H5Iget_file_id(child));
    child.close();
    write_rows(open_dataset(parent, "mount/Step#1/x"), my_rows(case_rows), noise(case_rows, 21));
}

/// HDF5 refuses to open such a dataset a second time with other access properties.
void flush_beside_external_storage() {
    const Handle file = file_with_new_step(false, H5F_CLOSE_WEAK);
    const Handle creation(H5Pcreate(H5P_DATASET_CREATE));
    const Handle access(H5Pcreate(H5P_DATASET_ACCESS));
    ok(H5Pset_external(creation, "raw.bin", 0, H5F_UNLIMITED));
    ok(H5Pset_efile_prefix(access, "${ORIGIN}"));
    const Handle field(
        H5Dcreate2(file, "Step#1/field", H5T_NATIVE_DOUBLE, make_space({7}), H5P_DEFAULT, creation, access));
    write_rows(field, {0, 7}, noise(7, 21));
    ok(H5Fflush(file, H5F_SCOPE_GLOBAL));
}

void write_through_external_link(const char* target, const std::function<void(hid_t)>& write) {
    write_first_step();
    const Handle links = create_file("links.h5", case_access());
    ok(H5Lcreate_external("run.h5", target, links, "there", H5P_DEFAULT, H5P_DEFAULT));
    write(links);
    ok(H5Ldelete(links, "there", H5P_DEFAULT));
}

void relink(const char* path, bool flushes) {
    const Handle file = file_with_new_step(true, H5F_CLOSE_WEAK);
    const Handle object(H5Oopen(file, path, H5P_DEFAULT));
    ok(H5Ldelete(file, path, H5P_DEFAULT));
    if (flushes) ok(H5Fflush(file, H5F_SCOPE_GLOBAL));
    write_step(file, "Step#2", make_particles(case_rows, 3));
    ok(H5Olink(object, file, path, H5P_DEFAULT, H5P_DEFAULT));
}

/// A raised reference count keeps an object that has neither a link nor an id, until a later run links it.
void relink_in_later_run() {
    H5O_info2_t info{};
    {
        const Handle file = file_with_new_step(true, H5F_CLOSE_WEAK);
        ok(H5Oget_info_by_name3(file, "Step#1", &info, H5O_INFO_BASIC, H5P_DEFAULT));
        ok(H5Oincr_refcount(Handle(H5Oopen(file, "Step#1", H5P_DEFAULT))));
        ok(H5Ldelete(file, "Step#1", H5P_DEFAULT));
    }
    const Handle file = open_file("run.h5", case_access(), H5F_ACC_RDWR);
    const Handle step(H5Oopen_by_token(file, info.token));
    ok(H5Olink(step, file, "Step#1", H5P_DEFAULT, H5P_DEFAULT));
    ok(H5Odecr_refcount(step));
}

/// Half of the step's columns arrive by another name, which itself looks like a step's.
void write_by_two_names(bool is_soft) {
    const Handle file = create_file("run.h5", case_access());
    const Particles particles = make_particles(case_rows);
    create_group(file, "Step#0");
    for (const char* name : {"x", "id"})
        write_column(file, std::string("Step#0/") + name, particles.at(name));
    ok(is_soft ? H5Lcreate_soft("/Step#0", file, "Step#9", H5P_DEFAULT, H5P_DEFAULT)
               : H5Lcreate_hard(file, "Step#0", file, "Step#9", H5P_DEFAULT, H5P_DEFAULT));
    for (const char* name : {"y", "z", "px"})
        write_column(file, std::string("Step#9/") + name, particles.at(name));
    ok(H5Ldelete(file, "Step#9", H5P_DEFAULT));
}

} // namespace

Cases lives_cases() {
    Cases cases = {{"write-after-close", write_after_closing_file},
                   {"parent-of-mounted", keep_by_parents_new_id},
                   {"reference", keep_by_reference},
                   {"mounted", [] { keep_by_mount(false); }},
                   {"unmounted", [] { keep_by_mount(true); }}};
    if (ranks() == 1) cases["external-storage"] = flush_beside_external_storage;
    const std::map<std::string, H5F_close_degree_t> degrees = {
        {"weak", H5F_CLOSE_WEAK}, {"semi", H5F_CLOSE_SEMI}, {"strong", H5F_CLOSE_STRONG}};
    for (const auto& holder : holders) {
        cases["new-weak-" + holder.first] = [&holder] {
            close_file_first(holder.second, false, H5F_CLOSE_WEAK);
        };
        for (const auto& degree : degrees) {
            cases["append-" + degree.first + "-" + holder.first] = [&holder, value = degree.second] {
                close_file_first(holder.second, true, value);
            };
        }
    }
    return cases;
}

Cases links_cases() {
    const auto external = [](const char* target, void (*write)(hid_t)) {
        return [=] { write_through_external_link(target, write); };
    };
    return {
        {"external-step",
         external("/", [](hid_t links) { write_step(links, "there/Step#1", make_particles(case_rows, 2)); })},
        {"external-column",
         external("/Step#0", [](hid_t links) { write_column(links, "there/late", noise(case_rows, 21)); })},
        {"external-rewrite", external("/Step#0/x",
                                      [](hid_t links) {
                                          write_rows(open_dataset(links, "there"), my_rows(case_rows),
                                                     noise(case_rows, 21));
                                      })},
        {"external-delete",
         external("/Step#0", [](hid_t links) { ok(H5Ldelete(links, "there/px", H5P_DEFAULT)); })},
        {"relink-old-step", [] { relink("Step#0", true); }},
        {"relink-new-step", [] { relink("Step#1", false); }},
        {"relink-flushed-step", [] { relink("Step#1", true); }},
        {"relink-column", [] { relink("Step#1/x", true); }},
        {"relink-later", relink_in_later_run},
        {"soft-alias", [] { write_by_two_names(true); }},
        {"hard-alias", [] { write_by_two_names(false); }}};
}

} // namespace h5bat::test
