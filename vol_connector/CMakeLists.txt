# The tools use the connector's parts directly, so they are a library of their own.
h5bat_sources(sources .)
add_library(h5bat_connector OBJECT ${sources})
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
