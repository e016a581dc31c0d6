#include "layout/hdf5/hdf5.hpp"

namespace h5bat {
namespace {

herr_t keep_innermost(unsigned depth, const H5E_error2_t* entry, void* text) noexcept {
    try {
        if (depth == 0 && entry->desc != nullptr) *static_cast<std::string*>(text) = entry->desc;
        return 0;
    } catch (const std::bad_alloc&) {
        return -1;
    }
}

std::vector<hsize_t> as_dimensions(std::span<const u64> shape) {
    return {shape.begin(), shape.end()};
}

Handle memory_access() {
    Handle access = native_access();
    check(H5Pset_fapl_core(access, 16 * kib, false));
    return access;
}

/// HDF5 tells files in memory apart by name.
std::string new_memory_name() {
    static u64 files = 0;
    return fmt::format("/h5bat scratch/{}", ++files);
}

} // namespace

Hdf5Error::Hdf5Error(const std::string& message, std::shared_ptr<const Handle> stack)
    : Error(ErrorKind::hdf5, message), stack_(std::move(stack)) {}

void Hdf5Error::raise() {
    std::string cause = "an HDF5 call failed";
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_innermost, &cause);
    throw Hdf5Error(cause, std::make_shared<Handle>(Handle::attempt(H5Eget_current_stack())));
}

hid_t Hdf5Error::share_stack() const noexcept {
    return stack_->valid() && H5Iinc_ref(*stack_) >= 0 ? hid_t{*stack_} : H5I_INVALID_HID;
}

Handle Handle::attempt(hid_t id) {
    if (id >= 0) return Handle(id);
    H5Eclear2(H5E_DEFAULT);
    return {};
}

QuietErrors::QuietErrors() {
    H5Eauto_is_v2(H5E_DEFAULT, &is_v2_);
    if (is_v2_ != 0) {
        H5Eget_auto2(H5E_DEFAULT, &report_, &data_);
        H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
        return;
    }
    optional_hdf5.get_auto1(&old_report_, &data_);
    optional_hdf5.set_auto1(nullptr, nullptr);
}

QuietErrors::~QuietErrors() {
    if (is_v2_ != 0) H5Eset_auto2(H5E_DEFAULT, report_, data_);
    if (is_v2_ == 0) optional_hdf5.set_auto1(old_report_, data_);
}

Handle simple_space(std::span<const u64> shape) {
    return Handle(H5Screate_simple(static_cast<int>(shape.size()), as_dimensions(shape).data(), nullptr));
}

Handle extendible_space(std::span<const u64> shape, u64 most_rows) {
    const std::vector<hsize_t> extents(shape.begin(), shape.end());
    std::vector<hsize_t> limits = extents;
    limits.front() = most_rows;
    return Handle(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), limits.data()));
}

std::vector<u64> shape_of(hid_t space) {
    hsize_t dimensions[H5S_MAX_RANK];
    const int rank = check(H5Sget_simple_extent_dims(space, dimensions, nullptr));
    return {dimensions, dimensions + rank};
}

void select_rows(hid_t space, u64 first, u64 count) {
    std::vector<hsize_t> block = as_dimensions(shape_of(space));
    std::vector<hsize_t> start(block.size(), 0);
    const std::vector<hsize_t> once(block.size(), 1);
    start.at(0) = first;
    block.at(0) = count;
    check(H5Sselect_hyperslab(space, H5S_SELECT_SET, start.data(), nullptr, once.data(), block.data()));
}

size_t size_of(hid_t type) {
    const size_t size = H5Tget_size(type);
    if (size == 0) Hdf5Error::raise();
    return size;
}

std::string tag_of(hid_t type) {
    if (check(H5Tget_class(type)) != H5T_OPAQUE) return {};
    return std::unique_ptr<char, decltype(H5free_memory)>(check(H5Tget_tag(type)), H5free_memory).get();
}

std::string file_name_of(hid_t object) {
    return text_from([&](char* out, size_t size) { return H5Fget_name(object, out, size); });
}

Bytes encode_type(hid_t type) {
    const Handle transient(H5Tcopy(type));
    size_t size = 0;
    check(H5Tencode(transient, nullptr, &size));
    Bytes encoded(size);
    check(H5Tencode(transient, encoded.data(), &size));
    return encoded;
}

Handle decode_type(ByteView encoded) {
    expect_stored(encoded.size() >= 10, "a column has no type");
    return Handle(optional_hdf5.decode2 != nullptr ? optional_hdf5.decode2(encoded.data(), encoded.size())
                                                   : optional_hdf5.decode(encoded.data()));
}

Handle string_type(size_t length) {
    Handle type(H5Tcopy(H5T_C_S1));
    check(H5Tset_size(type, length + 1));
    check(H5Tset_cset(type, H5T_CSET_UTF8));
    return type;
}

Handle unlocked_access() {
    Handle access = native_access();
    check(H5Pset_file_locking(access, false, true));
    return access;
}

Handle native_access() {
    Handle access(H5Pcreate(H5P_FILE_ACCESS));
    check(H5Pset_vol(access, H5VL_NATIVE, nullptr));
    check(H5Pset_fapl_sec2(access));
    return access;
}

bool is_collective(hid_t transfer) {
    H5FD_mpio_xfer_t mode = H5FD_MPIO_INDEPENDENT;
    if (optional_hdf5.get_dxpl_mpio != nullptr && transfer != H5P_DATASET_XFER_DEFAULT)
        check(optional_hdf5.get_dxpl_mpio(transfer, &mode));
    return mode == H5FD_MPIO_COLLECTIVE;
}

void set_collective(hid_t transfer, bool collective) {
    if (optional_hdf5.set_dxpl_mpio != nullptr)
        check(
            optional_hdf5.set_dxpl_mpio(transfer, collective ? H5FD_MPIO_COLLECTIVE : H5FD_MPIO_INDEPENDENT));
}

Handle scratch_file() {
    const Handle creation(H5Pcreate(H5P_FILE_CREATE));
    check(H5Pset_attr_creation_order(creation,
                                     H5P_CRT_ORDER_TRACKED)); // which makes the root a newer object too
    Handle file(H5Fcreate(new_memory_name().c_str(), H5F_ACC_TRUNC, creation, memory_access()));
    // Large attributes need the newer objects. An image of an open file needs the oldest superblock.
    check(H5Fset_libver_bounds(file, H5F_LIBVER_V18, H5F_LIBVER_LATEST));
    return file;
}

Handle open_image(ByteView image) {
    const Handle access = memory_access();
    check(H5Pset_file_image(access, const_cast<std::byte*>(image.data()), image.size()));
    return Handle(H5Fopen(new_memory_name().c_str(), H5F_ACC_RDONLY, access));
}

} // namespace h5bat
