#include "tests/harness/hdf5.hpp"

#include "tests/harness/world.hpp"

#include <cstdio>
#include <cstdlib>
#include <stdexcept>

namespace h5bat::test {
namespace {

herr_t append_message(unsigned /*depth*/, const H5E_error2_t* error, void* text) {
    if (error->desc != nullptr) static_cast<std::string*>(text)->append(error->desc).append("\n");
    return 0;
}

herr_t close_id(hid_t id) {
    switch (H5Iget_type(id)) {
    case H5I_FILE: return H5Fclose(id);
    case H5I_GROUP: return H5Gclose(id);
    case H5I_DATASET: return H5Dclose(id);
    case H5I_ATTR: return H5Aclose(id);
    case H5I_DATATYPE: return H5Tclose(id);
    default: return H5Idec_ref(id);
    }
}

Handle access_for([[maybe_unused]] Opener opener) {
    Handle access(H5Pcreate(H5P_FILE_ACCESS));
#ifdef H5_HAVE_PARALLEL
    if (opener == Opener::all_ranks && mpi_is_running())
        ok(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
#endif
    return access;
}

Handle creating_parents() {
    Handle links(H5Pcreate(H5P_LINK_CREATE));
    ok(H5Pset_create_intermediate_group(links, 1));
    return links;
}

} // namespace

std::string error_text() {
    std::string text;
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_DOWNWARD, append_message, &text);
    return text;
}

std::string failure_of(std::int64_t status) {
    return status < 0 ? "HDF5 failed:\n" + error_text() : "";
}

std::int64_t ok(std::int64_t status, std::source_location where) {
    if (status >= 0) return status;
    throw std::runtime_error(std::string(where.file_name()) + ":" + std::to_string(where.line()) + ": " +
                             failure_of(status));
}

Handle::~Handle() {
    if (id_ < 0 || (is_out_of_step() && H5Iget_type(id_) == H5I_FILE)) return;
    if (close_id(id_) >= 0 || std::uncaught_exceptions() > 0) return;
    H5Eprint2(H5E_DEFAULT, stderr);
    std::abort();
}

void Handle::close(std::source_location where) {
    ok(close_id(release()), where);
}

Handle native_access(Opener opener) {
    Handle access = access_for(opener);
    ok(H5Pset_vol(access, Handle(H5VLget_connector_id_by_name("native")), nullptr));
    return access;
}

Handle bat_access(const std::string& options, Opener opener) {
    Handle access = access_for(opener);
    const Handle connector(H5VLregister_connector_by_name("bat", H5P_DEFAULT));
    void* info = nullptr;
    if (!options.empty()) ok(H5VLconnector_str_to_info(options.c_str(), connector, &info));
    ok(H5Pset_vol(access, connector, info));
    if (info != nullptr) ok(H5VLfree_connector_info(connector, info));
    return access;
}

Handle create_file(const std::string& path, hid_t access) {
    return Handle(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access));
}

Handle open_file(const std::string& path, hid_t access, unsigned flags) {
    return Handle(H5Fopen(path.c_str(), flags, access));
}

Handle create_group(hid_t parent, const std::string& name) {
    return Handle(H5Gcreate2(parent, name.c_str(), creating_parents(), H5P_DEFAULT, H5P_DEFAULT));
}

Handle create_dataset(hid_t parent, const std::string& name, hid_t type, const Shape& shape, hid_t creation) {
    return Handle(
        H5Dcreate2(parent, name.c_str(), type, make_space(shape), creating_parents(), creation, H5P_DEFAULT));
}

Handle open_dataset(hid_t parent, const std::string& name) {
    return Handle(H5Dopen2(parent, name.c_str(), H5P_DEFAULT));
}

Handle make_space(const Shape& shape) {
    return Handle(H5Screate_simple(static_cast<int>(shape.size()), shape.data(), nullptr));
}

Shape shape_of(hid_t dataset) {
    const Handle space(H5Dget_space(dataset));
    Shape shape(ok(H5Sget_simple_extent_ndims(space)));
    ok(H5Sget_simple_extent_dims(space, shape.data(), nullptr));
    return shape;
}

Handle collective_transfer() {
    Handle transfer(H5Pcreate(H5P_DATASET_XFER));
#ifdef H5_HAVE_PARALLEL
    if (mpi_is_running()) ok(H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE));
#endif
    return transfer;
}

} // namespace h5bat::test
