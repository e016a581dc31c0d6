/// Hides the attributes that are h5bat's own: the root's note and editions, and a stand-in's committed type.
#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

/// Whether the object that `parameters` name from `location` has any.
bool has_own_attributes(const Object& location, const H5VL_loc_params_t& parameters);

hsize_t count_own_attributes(const Object& location, const H5VL_loc_params_t& parameters);

/// The index that the `visible`-th of that object's other attributes really has.
hsize_t true_index(const Object& location, const H5VL_loc_params_t& parameters, H5_index_t index,
                   H5_iter_order_t order, hsize_t visible);

/// Iterates over the attributes of an object that has some, as if it had not.
herr_t iterate_without_note(const Object& location, const H5VL_loc_params_t& parameters,
                            H5VL_attr_iterate_args_t iteration);

} // namespace h5bat
