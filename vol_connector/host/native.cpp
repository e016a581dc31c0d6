#include "vol_connector/host/native.hpp"

#include "layout/hdf5/hdf5_host.hpp"

namespace h5bat {

const H5VL_class_t& native() {
    // HDF5 frees its copy of the class when it is closed, but the functions stay where they are.
    static const H5VL_class_t callbacks = [] {
        const H5VL_class_t* found = nullptr;
        int any_object = 0;
        check(H5VLintrospect_get_conn_cls(&any_object, H5VL_NATIVE, H5VL_GET_CONN_LVL_TERM, &found));
        return *found;
    }();
    return callbacks;
}

herr_t close_native(void* object, H5I_type_t type, hid_t transfer) {
    const H5VL_class_t& under = native();
    const auto close = type == H5I_FILE      ? under.file_cls.close
                       : type == H5I_GROUP   ? under.group_cls.close
                       : type == H5I_DATASET ? under.dataset_cls.close
                       : type == H5I_ATTR    ? under.attr_cls.close
                                             : under.datatype_cls.close;
    return close(object, transfer, nullptr);
}

herr_t flush_native(void* object, H5I_type_t type, H5F_scope_t scope, hid_t transfer) {
    H5VL_file_specific_args_t arguments{H5VL_FILE_FLUSH, {}};
    arguments.args.flush = {type, scope};
    return native().file_cls.specific(object, &arguments, transfer, nullptr);
}

void* native_file_of(void* object, H5I_type_t type) {
    static const auto find_file =
        host()->function<herr_t(void*, H5I_type_t, void**)>("H5VL_native_get_file_struct");
    void* file = nullptr;
    check(find_file(object, type, &file));
    return file;
}

unsigned long file_number(void* native_file) {
    unsigned long number = 0;
    H5VL_file_get_args_t arguments{H5VL_FILE_GET_FILENO, {}};
    arguments.args.get_fileno.fileno = &number;
    check(native().file_cls.get(native_file, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    return number;
}

H5O_info2_t native_info(void* object, H5I_type_t type) {
    H5O_info2_t info{};
    const H5VL_loc_params_t self{type, H5VL_OBJECT_BY_SELF, {}};
    H5VL_object_get_args_t arguments{H5VL_OBJECT_GET_INFO, {}};
    arguments.args.get_info = {H5O_INFO_BASIC, &info};
    check(native().object_cls.get(object, &self, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr));
    return info;
}

} // namespace h5bat
