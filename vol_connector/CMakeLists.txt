# The tools use the connector's parts directly, so they are a library of their own.
add_library(h5bat_connector OBJECT
    layouts/axes.cpp layouts/census.cpp layouts/elegant.cpp layouts/flat.cpp layouts/gadget.cpp
    layouts/gadget_convention.cpp layouts/genesis.cpp layouts/h5part.cpp layouts/layout.cpp layouts/links.cpp
    layouts/numbers.cpp layouts/openpmd.cpp layouts/paths.cpp
    options/options.cpp options/values.cpp
    host/boundary.cpp host/global_heap.cpp host/instances.cpp host/metadata_reads.cpp host/mpi_driver.cpp
    host/native.cpp host/probe.cpp host/source_access.cpp
    main_file/birthmark.cpp main_file/bystanders.cpp main_file/companions.cpp main_file/data_folder.cpp
    main_file/folder_access.cpp main_file/hdf5_objects.cpp main_file/kept_notice.cpp main_file/neighbours.cpp
    main_file/note.cpp main_file/parting.cpp main_file/sharers.cpp main_file/stand_in.cpp main_file/succession.cpp
    main_file/traces.cpp main_file/unsynced.cpp main_file/virtual_mappings.cpp main_file/whereabouts.cpp
    main_file/writing_marker.cpp
    catalog/data_set.cpp catalog/file_names.cpp catalog/found_step.cpp catalog/linked_columns.cpp
    catalog/listing.cpp catalog/native_steps.cpp catalog/snapshot.cpp catalog/step_names.cpp
    catalog/step_watcher.cpp catalog/tracks.cpp
    steps/inheritance.cpp steps/open_file.cpp steps/open_step.cpp steps/renaming.cpp steps/residents.cpp
    steps/shared_staging.cpp steps/staging_marks.cpp
    commit/agenda.cpp commit/commit_report.cpp commit/committer.cpp commit/losses.cpp commit/main_file_space.cpp
    commit/metadata_group.cpp commit/passed_through.cpp commit/step_attributes.cpp
    files/access_options.cpp files/file_life.cpp files/forks.cpp files/opening.cpp files/registry.cpp
    files/run_notice.cpp files/shutdown.cpp
    columns/column.cpp columns/description.cpp columns/transfer.cpp columns/types.cpp
    objects/adoption.cpp objects/closing.cpp objects/column_access.cpp objects/datasets.cpp
    objects/expanded_references.cpp objects/hidden_note.cpp objects/link_changes.cpp objects/lone_open.cpp
    objects/mounts.cpp objects/new_column.cpp objects/object.cpp objects/object_copy.cpp objects/place.cpp
    objects/refreshing.cpp objects/rows_to_copy.cpp objects/select_path.cpp objects/virtual_sources.cpp
    views/excerpts.cpp views/file_view.cpp views/main_files.cpp views/subset.cpp views/ties.cpp
    views/viewed_attribute.cpp views/viewed_dataset.cpp views/viewed_links.cpp views/viewed_mapping.cpp
    views/yt_guard.cpp
    callbacks/attribute_callbacks.cpp callbacks/blob_callbacks.cpp callbacks/connector_class.cpp
    callbacks/dataset_callbacks.cpp callbacks/datatype_callbacks.cpp callbacks/file_callbacks.cpp
    callbacks/group_callbacks.cpp callbacks/info_callbacks.cpp callbacks/introspection_callbacks.cpp
    callbacks/link_callbacks.cpp callbacks/object_callbacks.cpp callbacks/token_callbacks.cpp
    callbacks/wrap_callbacks.cpp
    api/batch_reader.cpp api/data_calls.cpp api/h5bat.cpp api/query_calls.cpp)
target_link_libraries(h5bat_connector PUBLIC h5bat_aggregation PRIVATE h5bat_warnings)
# Nothing here loops over particles, so it is not worth the time and size of the highest optimisation.
target_compile_options(h5bat_connector PRIVATE $<$<CONFIG:Release>:-O1>)
h5bat_precompile(h5bat_connector vol_connector/objects/object.hpp vol_connector/steps/open_file.hpp
                 layout/format/step_index.hpp layout/base/error.hpp)

# One library is both the plugin and the C API.
add_library(h5bat SHARED)
target_link_libraries(h5bat PRIVATE h5bat_connector INTERFACE h5bat_hdf5)
target_include_directories(h5bat INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
# It stays loaded after HDF5 closes it, since MPI and oneTBB keep pointers into it.
target_link_options(h5bat PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                    LINKER:-z,nodelete LINKER:--as-needed)
# So a call to HDF5 that misses the table fails here. A sanitizer leaves symbols of its own undefined.
if(NOT CMAKE_CXX_FLAGS MATCHES sanitize)
    target_link_options(h5bat PRIVATE LINKER:-z,defs)
endif()
if(H5BAT_MPI_PARTS)
    add_dependencies(h5bat ${H5BAT_MPI_PARTS})
endif()
set_target_properties(h5bat PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${H5BAT_PLUGIN_DIR})

add_custom_target(product DEPENDS h5bat)
