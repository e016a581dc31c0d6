#include "h5tools/copy/file_creation.hpp"

#include "layout/system/file.hpp"
#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat::tools {
namespace {

u64 size_of_user_block(hid_t file) {
    hsize_t size = 0;
    check(H5Pget_userblock(Handle(H5Fget_create_plist(file)), &size));
    return size;
}

/// A main file with narrow addresses can have more particles than those reach.
bool can_address(hid_t creation, u64 bytes) {
    size_t of_addresses = 0;
    size_t of_lengths = 0;
    check(H5Pget_sizes(creation, &of_addresses, &of_lengths));
    const size_t width = std::min(of_addresses, of_lengths);
    return width >= sizeof(u64) || bytes < u64{1} << (8 * width - 1);
}

} // namespace

Handle creation_like(hid_t file, u64 bytes) {
    Handle creation(H5Fget_create_plist(file));
    if (!can_address(creation, bytes)) {
        creation = Handle(H5Pcreate(H5P_FILE_CREATE));
        check(H5Pset_userblock(creation, size_of_user_block(file)));
    }
    // Once a file has been closed, only its root group knows these.
    copy_orders(Handle(H5Gopen2(file, "/", H5P_DEFAULT)), creation);
    return creation;
}

void copy_user_block(hid_t file, const std::string& path) {
    Bytes block(size_of_user_block(file));
    if (block.empty()) return;
    File(file_name_of(file), File::Mode::read).read_at(0, block);
    File target(path, File::Mode::write);
    target.write_at(0, block);
    target.close();
}

} // namespace h5bat::tools
