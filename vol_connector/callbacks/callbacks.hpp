/// Each of these fills in the callbacks for its part of the connector's class.
#pragma once

#include "vol_connector/callbacks/object.hpp"
#include "vol_connector/files/committer.hpp"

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

/// Closes an object of any kind. If that closes its file, the file's steps commit first.
herr_t close_object(void* closing, hid_t transfer, void** request) noexcept;

/// Collective. Commits the steps of the object's file, if it can have any to commit.
void commit_file(const Object& object, Occasion occasion);

/// Makes a newly opened dataset a column if it is a stand-in.
void recognise_dataset(Object& dataset);

/// Collective. Prepares for a new group at `name`, which may start the next step.
void before_new_group(const Object& location, const char* name);

/// H5Iget_file_id is about to register this native file, which makes it one of the file's ids.
void expect_file_id(void* native_file);

/// Arranges that open files commit when HDF5 or MPI shuts down.
void watch_for_shutdown(bool parallel);
bool is_shutting_down();

} // namespace h5bat
