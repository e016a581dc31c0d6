#include "vol_connector/host/source_access.hpp"

#include <array>

namespace h5bat {
namespace {

constexpr int stand_ins_left_alone = 128;
constexpr hid_t most_lists_searched = 64;
constexpr const char* communicator_property = "mpi_params_comm";

int open_stand_ins = 0;
hid_t marked_list = H5I_INVALID_HID;

hid_t next_list_id() {
    const hid_t id = H5Pcreate(H5P_LINK_CREATE);
    if (id >= 0) H5Pclose(id);
    return id;
}

void drop_communicators(hid_t after, hid_t before) {
    const Handle plain(H5Pcreate(H5P_FILE_ACCESS));
    std::array<void*, 2> null_communicator{}; // whatever its type is
    if (H5Pget(plain, communicator_property, null_communicator.data()) < 0) return;
    for (hid_t id = after + 1; id < std::min(before, after + most_lists_searched); ++id) {
        if (H5Iis_valid(id) == 0 && H5Pisa_class(id, H5P_FILE_ACCESS) > 0)
            H5Pset(id, communicator_property, null_communicator.data());
    }
}

} // namespace

void SourceAccess::mark() noexcept {
    marked_list = open_stand_ins >= stand_ins_left_alone ? next_list_id() : H5I_INVALID_HID;
}

SourceAccess::SourceAccess() {
    if (marked_list >= 0) {
        drop_communicators(std::exchange(marked_list, H5I_INVALID_HID), next_list_id());
        H5Eclear2(H5E_DEFAULT);
    }
    ++open_stand_ins;
}

SourceAccess::~SourceAccess() {
    --open_stand_ins;
}

} // namespace h5bat
