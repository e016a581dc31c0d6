#include "vol_connector/callbacks/hidden_note.hpp"

namespace h5bat {
namespace {

/// Attribute operations by index name their object like those by name.
H5VL_loc_params_t owner_of(H5VL_loc_params_t parameters) {
    if (parameters.type != H5VL_OBJECT_BY_IDX) return parameters;
    const H5VL_loc_by_idx_t indexed = parameters.loc_data.loc_by_idx;
    parameters.type = H5VL_OBJECT_BY_NAME;
    parameters.loc_data.loc_by_name = {indexed.name, indexed.lapl_id};
    return parameters;
}

herr_t iterate(const Object& location, const H5VL_loc_params_t& parameters,
               const H5VL_attr_iterate_args_t& iteration) {
    H5VL_attr_specific_args_t arguments{H5VL_ATTR_ITER, {}};
    arguments.args.iterate = iteration;
    const H5VL_loc_params_t owner = owner_of(parameters);
    return native().attr_cls.specific(location.native, &owner, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr);
}

hsize_t note_index(const Object& location, const H5VL_loc_params_t& parameters, H5_index_t index,
                   H5_iter_order_t order) {
    hsize_t before = 0;
    const H5A_operator2_t count = [](hid_t, const char* name, const H5A_info_t*,
                                     void* counter) noexcept -> herr_t {
        if (std::strcmp(name, note_name) == 0) return 1;
        ++*static_cast<hsize_t*>(counter);
        return 0;
    };
    check(iterate(location, parameters, {index, order, nullptr, count, &before}));
    return before;
}

} // namespace

bool has_note(const Object& location, const H5VL_loc_params_t& parameters) {
    if (Transparent::active()) return false;
    const bool by_self = parameters.type == H5VL_OBJECT_BY_SELF;
    if (by_self ? location.type != H5I_FILE && location.type != H5I_GROUP
                : parameters.type == H5VL_OBJECT_BY_TOKEN)
        return false;
    hbool_t exists = false;
    H5VL_attr_specific_args_t arguments{H5VL_ATTR_EXISTS, {}};
    arguments.args.exists = {note_name, &exists};
    const H5VL_loc_params_t owner = owner_of(parameters);
    // If the object is not there, the operation itself will say so.
    if (native().attr_cls.specific(location.native, &owner, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr) <
        0)
        H5Eclear2(H5E_DEFAULT);
    return exists;
}

hsize_t true_index(const Object& location, const H5VL_loc_params_t& parameters, H5_index_t index,
                   H5_iter_order_t order, hsize_t visible) {
    return has_note(location, parameters) && visible >= note_index(location, parameters, index, order)
               ? visible + 1
               : visible;
}

herr_t iterate_without_note(const Object& location, const H5VL_loc_params_t& parameters,
                            H5VL_attr_iterate_args_t iteration) {
    const hsize_t hidden = note_index(location, parameters, iteration.idx_type, iteration.order);
    hsize_t index = iteration.idx == nullptr ? 0 : *iteration.idx;
    if (index >= hidden && index != 0) ++index;
    const H5A_operator2_t skip_note = [](hid_t object, const char* name, const H5A_info_t* info,
                                         void* given) -> herr_t {
        const auto& callers = *static_cast<H5VL_attr_iterate_args_t*>(given);
        return std::strcmp(name, note_name) == 0 ? 0 : callers.op(object, name, info, callers.op_data);
    };
    const herr_t result =
        iterate(location, parameters, {iteration.idx_type, iteration.order, &index, skip_note, &iteration});
    if (iteration.idx != nullptr) *iteration.idx = index > hidden ? index - 1 : index;
    return result;
}

} // namespace h5bat
