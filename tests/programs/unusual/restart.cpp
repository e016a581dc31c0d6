/// A parallel restart: one rank reads the last step, all append new ones, and they close in any order.

#include "tests/programs/unusual/cases.hpp"

#include <algorithm>
#include <array>

namespace h5bat::test {
namespace {

constexpr const char* old_column = "Step#0/x";

herr_t observe_attribute(hid_t object, const char* name, const H5A_info_t* /*info*/, void* /*unused*/) {
    const Handle attribute(H5Aopen(object, name, H5P_DEFAULT));
    char* text = nullptr;
    ok(H5Aread(attribute, Handle(H5Aget_type(attribute)), static_cast<void*>(&text)));
    observe(name, text);
    return H5free_memory(text);
}

herr_t observe_object(hid_t /*start*/, const char* name, const H5O_info2_t* info, void* /*unused*/) {
    if (name[0] != '_') observe(name, std::to_string(info->num_attrs));
    return 0;
}

/// The calls of older releases, and those that have no business with a dataset.
void ask_oddly(hid_t file) {
    observe("as a group", std::to_string(H5Gopen2(file, old_column, H5P_DEFAULT) < 0));
    observe("as a type", std::to_string(H5Topen2(file, old_column, H5P_DEFAULT) < 0));
    const Handle column = open_dataset(file, old_column);
    hbool_t is_corked = true;
    ok(H5Oare_mdc_flushes_disabled(column, &is_corked));
    observe("corked", std::to_string(is_corked));
    ok(H5Ovisit3(column, H5_INDEX_NAME, H5_ITER_INC, observe_object, nullptr, H5O_INFO_ALL));
    ok(H5Aiterate2(column, H5_INDEX_NAME, H5_ITER_INC, nullptr, observe_attribute, nullptr));
#ifndef H5_NO_DEPRECATED_SYMBOLS
    observe("kind by index", std::to_string(H5Gget_objtype_by_idx(Handle(H5Gopen1(file, "Step#0")), 1)));
    H5O_info1_t info{};
    ok(H5Oget_info_by_name1(file, old_column, &info, H5P_DEFAULT));
    observe("by address", read_rows(Handle(H5Oopen_by_addr(file, info.addr)), {0, 9}));
    observe("attributes", std::to_string(H5Aget_num_attrs(Handle(H5Dopen1(file, old_column)))));
#endif
}

const std::map<std::string, void (*)(hid_t)> lone_reads = {
    {"odd", ask_oddly},
    {"read", [](hid_t file) { observe("x", read_all(file, old_column)); }},
    {"attributes",
     [](hid_t file) {
         ok(H5Aiterate_by_name(file, old_column, H5_INDEX_NAME, H5_ITER_INC, nullptr, observe_attribute,
                               nullptr, H5P_DEFAULT));
     }},
    {"visit",
     [](hid_t file) {
         ok(H5Ovisit_by_name3(file, old_column, H5_INDEX_NAME, H5_ITER_INC, observe_object, nullptr,
                              H5O_INFO_ALL, H5P_DEFAULT));
     }},
    {"visit-all",
     [](hid_t file) {
         ok(H5Ovisit3(file, H5_INDEX_NAME, H5_ITER_INC, observe_object, nullptr, H5O_INFO_ALL));
     }},
    {"token", [](hid_t file) {
         H5O_info2_t info{};
         ok(H5Oget_info_by_name3(file, old_column, &info, H5O_INFO_BASIC, H5P_DEFAULT));
         observe("x", read_rows(Handle(H5Oopen_by_token(file, info.token)), {0, case_rows}));
     }}};

/// Indexes of the file, the newest step and one of its columns.
using CloseOrder = std::array<int, 3>;

void restart(void (*read_alone)(hid_t), int reader, CloseOrder order) {
    {
        const Handle file = create_file("run.h5", case_access());
        write_step(file, "Step#0", make_particles(case_rows));
        write_text_attribute(open_dataset(file, old_column), "unit", "metres");
    }
    std::array<Handle, 3> open;
    open[0] = open_file("run.h5", case_access(), H5F_ACC_RDWR);
    if (rank() == reader) read_alone(open[0]);
    barrier();
    link_names(open[0], "Step#0"); // natively, all ranks must have read a group alike before they change it
    write_column(open[0], "Step#0/late", noise(case_rows, 22));
    write_step(open[0], "Step#1", make_particles(case_rows, 2));
    write_step(open[0], "Step#2", make_particles(case_rows + 100, 3));
    open[1] = Handle(H5Gopen2(open[0], "Step#2", H5P_DEFAULT));
    open[2] = create_dataset(open[1], "charge", H5T_NATIVE_FLOAT, {case_rows + 100});
    write_rows(open[2], my_rows(case_rows + 100), noise(case_rows + 100, 21));
    for (const int which : order) open.at(which).close();
}

} // namespace

Cases restart_cases() {
    Cases cases;
    CloseOrder order{0, 1, 2};
    do {
        std::string closes;
        for (const int which : order) closes += "fgd"[which];
        for (const auto& read : lone_reads) {
            const int reader = static_cast<int>(cases.size() + cases.size() / lone_reads.size()) % ranks();
            cases[read.first + "-" + closes] = [&read, reader, order] {
                restart(read.second, reader, order);
            };
        }
    } while (std::next_permutation(order.begin(), order.end()));
    return cases;
}

} // namespace h5bat::test
