/// Each of these fills in the callbacks for its part of the connector's class.
#pragma once

#include "layout/hdf5/hdf5.hpp"
#include "vol_connector/options/options.hpp"

namespace h5bat {

void set_attribute_callbacks(H5VL_class_t& connector);
void set_blob_callbacks(H5VL_class_t& connector);
void set_dataset_callbacks(H5VL_class_t& connector);
void set_datatype_callbacks(H5VL_class_t& connector);
void set_file_callbacks(H5VL_class_t& connector);
void set_group_callbacks(H5VL_class_t& connector);
void set_info_callbacks(H5VL_class_t& connector);
void set_introspection_callbacks(H5VL_class_t& connector);
void set_link_callbacks(H5VL_class_t& connector);
void set_object_callbacks(H5VL_class_t& connector);
void set_token_callbacks(H5VL_class_t& connector);
void set_wrap_callbacks(H5VL_class_t& connector);

const H5VL_class_t& connector_class();

/// Registers this connector, and sets file access properties to it, with `options`.
void select_connector(hid_t access, std::shared_ptr<const Options> options);

/// H5Iget_file_id is about to register this native file, which makes it one of the file's ids.
void expect_file_id(void* native_file);

} // namespace h5bat
