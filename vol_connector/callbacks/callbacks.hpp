/// Each of these fills in the callbacks for its part of the connector's class.
#pragma once

#include "vol_connector/files/file_life.hpp"
#include "vol_connector/objects/place.hpp"

namespace h5bat {

void set_info_callbacks(H5VL_class_t& connector);
void set_file_callbacks(H5VL_class_t& connector);
void set_dataset_callbacks(H5VL_class_t& connector);
void set_attribute_callbacks(H5VL_class_t& connector);
void set_group_callbacks(H5VL_class_t& connector);
void set_link_callbacks(H5VL_class_t& connector);
void set_object_callbacks(H5VL_class_t& connector);

const H5VL_class_t& connector_class();

/// The options in file access properties that name this connector. Fails if they did not parse.
std::shared_ptr<const Options> options_in(hid_t access);

/// Sets file access properties to this connector, with `options`.
void set_options(hid_t access, std::shared_ptr<const Options> options);

/// Makes a newly opened dataset a column if it is a stand-in.
void recognise_dataset(Object& dataset);

/// Opens a dataset as H5Dopen does, but without an id.
Object* open_dataset(const Object& location, const char* name, hid_t access, const Lineage& lineage);

/// Collective. Prepares for a new group, which may start the next step.
void before_new_group(Place& place);

/// Collective. The count of references to `object` is about to be raised without a link.
void before_pinning(const Object& object);

/// H5Iget_file_id is about to register this native file, which makes it one of the file's ids.
void expect_file_id(void* native_file);

/// Arranges that open files commit when HDF5 or MPI shuts down.
void watch_for_shutdown(OpenFile& file);

/// Whether this flush is h5bat's own, made for the context that it gives, and has been dealt with.
bool commit_if_shutting_down();

} // namespace h5bat
