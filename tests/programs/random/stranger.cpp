/// differential_stranger native|bat FILE LOG
///
/// Opens a player's closed file without the plugin. It lists the datasets, and tries to write to each that it
/// cannot read. The player and the checker see later whether that changed anything.

#include "tests/harness/contents.hpp"

#include <cstdlib>

namespace h5bat::test {
namespace {

herr_t list_dataset(hid_t /*start*/, const char* path, const H5O_info2_t* info, void* paths) {
    if (info->type == H5O_TYPE_DATASET && !is_connectors_own(path))
        static_cast<std::vector<std::string>*>(paths)->emplace_back(path);
    return 0;
}

/// Whether the dataset refuses to be read, as numbers and as its own type alike.
bool try_dataset(Journal& journal, hid_t file, const std::string& path) {
    const Handle dataset = open_dataset(file, path);
    // Those lead into other files, which the player may have open.
    if (H5Pget_layout(Handle(H5Dget_create_plist(dataset))) == H5D_VIRTUAL) return false;
    const Shape shape = shape_of(dataset);
    journal.note(path, std::vector<double>(shape.begin(), shape.end()));
    std::vector<double> values(ok(H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset)))), 7);
    const Handle own_type(H5Dget_type(dataset));
    bool is_read = false;
    for (const hid_t type : {H5T_NATIVE_DOUBLE, hid_t{own_type}})
        is_read = is_read || H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) >= 0;
    for (const hid_t type : {H5T_NATIVE_DOUBLE, hid_t{own_type}}) {
        if (!is_read && H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) >= 0)
            journal.line("  a write to " + path + " succeeded");
    }
    return !is_read;
}

} // namespace
} // namespace h5bat::test

// NOLINTNEXTLINE(bugprone-exception-escape): an exception is a finding, and ends the process with its message
int main(int argc, char** argv) {
    using namespace h5bat::test;
    if (argc != 4) return 2;
    unsetenv("HDF5_VOL_CONNECTOR");
    unsetenv("HDF5_PLUGIN_PATH");
    Journal journal(argv[3]);
    expect_progress();
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    const std::string name = argv[2];
    const Handle file = open_file(name, H5P_DEFAULT, H5F_ACC_RDWR);
    std::vector<std::string> paths;
    ok(H5Ovisit3(file, H5_INDEX_NAME, H5_ITER_INC, list_dataset, &paths, H5O_INFO_BASIC));
    for (const std::string& path : paths) try_dataset(journal, file, path);
    if (name == "a.h5") {
        journal.note("Step#0/x is refused just if the connector wrote it",
                     try_dataset(journal, file, "Step#0/x") == (std::string(argv[1]) == "bat"));
    }
}
