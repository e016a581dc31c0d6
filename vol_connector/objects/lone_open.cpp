#include "vol_connector/objects/lone_open.hpp"

#include "vol_connector/main_file/hdf5_objects.hpp"

namespace h5bat {
namespace {

/// Nothing if it is not there, which the call that opens it will say.
std::optional<H5O_info2_t> info_if_there(const Object& location, const H5VL_loc_params_t& parameters) {
    H5O_info2_t info{};
    H5VL_object_get_args_t arguments{H5VL_OBJECT_GET_INFO, {}};
    arguments.args.get_info = {H5O_INFO_BASIC, &info};
    if (native().object_cls.get(location.native, &parameters, &arguments, H5P_DATASET_XFER_DEFAULT,
                                nullptr) >= 0)
        return info;
    H5Eclear2(H5E_DEFAULT);
    return std::nullopt;
}

/// Without opening it: only a virtual dataset has a heap of its own and no list of external files.
bool is_virtual(const Object& location, const H5VL_loc_params_t& parameters) {
    constexpr u64 external_files_message = 1 << 7;
    H5O_native_info_t header{};
    H5VL_native_object_optional_args_t query{};
    query.get_native_info = {H5O_NATIVE_INFO_HDR | H5O_NATIVE_INFO_META_SIZE, &header};
    H5VL_optional_args_t arguments{H5VL_NATIVE_OBJECT_GET_NATIVE_INFO, &query};
    const herr_t result = native().object_cls.optional(location.native, &parameters, &arguments,
                                                       H5P_DATASET_XFER_DEFAULT, nullptr);
    H5Eclear2(H5E_DEFAULT);
    return result >= 0 && header.meta_size.obj.heap_size != 0 &&
           (header.hdr.mesg.present & external_files_message) == 0;
}

/// HDF5 tells nothing more of an unopened object by its token than its kind and its name.
bool token_may_be_virtual(const Object& location, const H5VL_loc_params_t& parameters) {
    H5O_type_t type = H5O_TYPE_UNKNOWN;
    H5VL_object_get_args_t arguments{H5VL_OBJECT_GET_TYPE, {}};
    arguments.args.get_type.obj_type = &type;
    check(
        native().object_cls.get(location.native, &parameters, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    if (type != H5O_TYPE_DATASET) return false;
    const std::string name = location.path_of(parameters);
    const H5VL_loc_params_t named = location.by_name(name.c_str());
    const std::optional<H5O_info2_t> info = name.empty() ? std::nullopt : info_if_there(location, named);
    return !info || !same_token(info->token, *parameters.loc_data.loc_by_token.token) ||
           is_virtual(location, named);
}

} // namespace

bool must_open_alone(const Object& location, const H5VL_loc_params_t& parameters) {
    if (!location.file || !location.file->access().parallel || parameters.type == H5VL_OBJECT_BY_SELF)
        return false;
    // Opening another dataset in a writable file can make all ranks fill it together, so they must know
    // one another. In a file that is only read, nothing that opening does needs the others.
    const Openings family = location.opening->family();
    const auto is_shared = [](const Opening* opening) { return opening->file->is_written_together(); };
    if (std::none_of(family.begin(), family.end(), is_shared)) return true;
    if (parameters.type == H5VL_OBJECT_BY_TOKEN) return token_may_be_virtual(location, parameters);
    const std::optional<H5O_info2_t> info = info_if_there(location, parameters);
    if (!info || info->type != H5O_TYPE_DATASET) return false;
    const std::shared_ptr<OpenFile> holder = find_file(info->fileno);
    return (!holder || holder->has_note()) && is_virtual(location, parameters);
}

void load_mapping(const Object& location, const char* name) {
    is_virtual(location, location.by_name(name));
}

} // namespace h5bat
