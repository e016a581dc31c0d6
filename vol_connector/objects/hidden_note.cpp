#include "vol_connector/objects/hidden_note.hpp"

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

bool has_attribute(const Object& location, const H5VL_loc_params_t& parameters, const char* name) {
    hbool_t exists = false;
    H5VL_attr_specific_args_t arguments{H5VL_ATTR_EXISTS, {}};
    arguments.args.exists = {name, &exists};
    const H5VL_loc_params_t owner = owner_of(parameters);
    // If the object is not there, the operation itself will say so.
    if (native().attr_cls.specific(location.native, &owner, &arguments, H5P_DATASET_XFER_DEFAULT, nullptr) <
        0)
        H5Eclear2(H5E_DEFAULT);
    return exists;
}

/// The indexes of h5bat's own attributes, ascending.
std::vector<hsize_t> own_indexes(const Object& location, const H5VL_loc_params_t& parameters,
                                 H5_index_t index, H5_iter_order_t order) {
    struct Found {
        hsize_t next = 0;
        std::vector<hsize_t> indexes;
    } found;
    found.indexes.reserve(2);
    const H5A_operator2_t count = [](hid_t, const char* name, const H5A_info_t*,
                                     void* given) noexcept -> herr_t {
        auto& so_far = *static_cast<Found*>(given);
        if (is_own_attribute(name)) so_far.indexes.push_back(so_far.next);
        ++so_far.next;
        return 0;
    };
    check(iterate(location, parameters, {index, order, nullptr, count, &found}));
    return std::move(found.indexes);
}

hsize_t index_among_all(hsize_t visible, const std::vector<hsize_t>& hidden) {
    for (const hsize_t own : hidden) visible += visible >= own ? 1 : 0;
    return visible;
}

} // namespace

bool has_own_attributes(const Object& location, const H5VL_loc_params_t& parameters) {
    if (Transparent::active() || parameters.type == H5VL_OBJECT_BY_TOKEN) return false;
    const bool by_name = parameters.type != H5VL_OBJECT_BY_SELF;
    const bool may_be_root = by_name || location.type == H5I_FILE || location.type == H5I_GROUP;
    return (may_be_root && has_attribute(location, parameters, note_name)) ||
           ((by_name || location.column) && has_attribute(location, parameters, committed_type_name));
}

hsize_t count_own_attributes(const Object& location, const H5VL_loc_params_t& parameters) {
    if (!has_own_attributes(location, parameters)) return 0;
    return has_attribute(location, parameters, editions_name) ? 2 : 1;
}

hsize_t true_index(const Object& location, const H5VL_loc_params_t& parameters, H5_index_t index,
                   H5_iter_order_t order, hsize_t visible) {
    if (!has_own_attributes(location, parameters)) return visible;
    return index_among_all(visible, own_indexes(location, parameters, index, order));
}

herr_t iterate_without_note(const Object& location, const H5VL_loc_params_t& parameters,
                            H5VL_attr_iterate_args_t iteration) {
    const std::vector<hsize_t> hidden =
        own_indexes(location, parameters, iteration.idx_type, iteration.order);
    hsize_t index =
        iteration.idx == nullptr || *iteration.idx == 0 ? 0 : index_among_all(*iteration.idx, hidden);
    const H5A_operator2_t skip_note = [](hid_t object, const char* name, const H5A_info_t* info,
                                         void* given) -> herr_t {
        const auto& callers = *static_cast<H5VL_attr_iterate_args_t*>(given);
        return is_own_attribute(name) ? 0 : callers.op(object, name, info, callers.op_data);
    };
    const herr_t result =
        iterate(location, parameters, {iteration.idx_type, iteration.order, &index, skip_note, &iteration});
    if (iteration.idx != nullptr)
        *iteration.idx = index - std::ranges::count_if(hidden, [&](hsize_t own) { return own < index; });
    return result;
}

} // namespace h5bat
