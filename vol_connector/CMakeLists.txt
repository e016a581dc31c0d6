# The tools use the connector's parts directly, so they are a library of their own.
add_library(h5bat_connector OBJECT
    options/layouts.cpp options/options.cpp options/values.cpp
    host/global_heap.cpp host/metadata_reads.cpp host/mpi_driver.cpp host/native.cpp
    files/commit_report.cpp files/committer.cpp files/companions.cpp files/data_folder.cpp
    files/main_file_space.cpp files/metadata_group.cpp files/note.cpp files/objects.cpp files/open_file.cpp
    files/open_step.cpp files/renaming.cpp files/residents.cpp files/run_notice.cpp files/sharers.cpp
    files/staging_marks.cpp files/stand_in.cpp files/step_attributes.cpp files/veil.cpp files/whereabouts.cpp
    files/writing_marker.cpp
    columns/column.cpp columns/description.cpp columns/transfer.cpp columns/types.cpp
    callbacks/attribute_callbacks.cpp callbacks/boundary.cpp callbacks/column_access.cpp
    callbacks/connector_class.cpp callbacks/dataset_callbacks.cpp callbacks/file_callbacks.cpp
    callbacks/file_life.cpp callbacks/hidden_note.cpp callbacks/host_check.cpp callbacks/info_callbacks.cpp
    callbacks/link_callbacks.cpp callbacks/lone_open.cpp callbacks/new_column.cpp callbacks/object.cpp
    callbacks/object_callbacks.cpp callbacks/object_copy.cpp callbacks/opening.cpp callbacks/place.cpp
    callbacks/registry.cpp callbacks/select_path.cpp callbacks/shutdown.cpp callbacks/virtual_mappings.cpp
    callbacks/virtual_sources.cpp
    api/batch_reader.cpp api/find_step.cpp api/h5bat.cpp)
target_link_libraries(h5bat_connector PUBLIC h5bat_aggregation ${CMAKE_DL_LIBS} PRIVATE h5bat_warnings)
# Nothing here loops over particles, so it is not worth the time and size of the highest optimisation.
target_compile_options(h5bat_connector PRIVATE $<$<CONFIG:Release>:-O1>)

# One library is both the plugin and the C API.
add_library(h5bat SHARED)
target_link_libraries(h5bat PRIVATE h5bat_connector PUBLIC h5bat_hdf5)
target_include_directories(h5bat INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
# It stays loaded after HDF5 closes it, since MPI and oneTBB keep pointers into it.
target_link_options(h5bat PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                    LINKER:-z,nodelete LINKER:--as-needed)
set_target_properties(h5bat PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${H5BAT_PLUGIN_DIR})

add_custom_target(product DEPENDS h5bat)
