/// What a view shows of links and attributes.
#pragma once

#include "vol_connector/objects/object.hpp"

namespace h5bat {

using LinkNames = std::vector<std::string>;

/// The hidden links of the group that `parameters` name from `location`.
LinkNames hidden_links(const Object& location, const H5VL_loc_params_t& parameters, const Lineage& lineage);

/// Whether `parameters` name such a link, or one below it.
bool is_hidden_link(const Object& location, const H5VL_loc_params_t& parameters, const Lineage& lineage);

/// If they name a link by its index among those that are not hidden, the same with its true index.
H5VL_loc_params_t past_hidden_links(const Object& location, H5VL_loc_params_t parameters,
                                    const Lineage& lineage);

herr_t iterate_without_links(const LinkNames& hidden, const Object& location,
                             const H5VL_loc_params_t& parameters, H5VL_link_iterate_args_t iteration);

/// Fails if a view could not follow `group`, which was opened by `name` from `location`. That is so if it has
/// values for a step's particles, and the step has an external link to it: what is opened in it no longer
/// knows of the step.
void expect_view_to_reach(const Object& group, const Object& location, const char* name);

/// If an attribute that has just been opened counts particles, works out what it should read as under its
/// view or in a sample. That is done now since reading an attribute is never collective, and this may have to
/// be.
void apply_view_to_attribute(Object& attribute, const Object& location, const H5VL_loc_params_t& parameters);

/// As H5Aread does, for one that has been restated.
void read_restated(const Object& attribute, hid_t memory_type, void* buffer);

} // namespace h5bat
