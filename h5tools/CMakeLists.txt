add_subdirectory(repair)

if(NOT H5BAT_COMMAND)
    return()
endif()
include(libraries.cmake)
if(missing)
    list(JOIN missing ", " missing)
    if(NOT H5BAT_COMMAND STREQUAL "AUTO")
        message(FATAL_ERROR "The h5bat command needs ${missing}. -DH5BAT_COMMAND=OFF builds the plugin alone.")
    endif()
    message(WARNING "Only the plugin will be built. The h5bat command also needs ${missing}.")
    return()
endif()

include(viewer/embed.cmake)
file(GLOB web_files CONFIGURE_DEPENDS viewer/web/*)
h5bat_embed(${CMAKE_CURRENT_BINARY_DIR}/web_assets.cpp ${web_files})

h5bat_sources(sources commands common copy doctor pair picture tables viewer)
list(REMOVE_ITEM sources common/lock.cpp)
add_executable(h5bat_command main.cpp ${sources} ${CMAKE_CURRENT_BINARY_DIR}/web_assets.cpp)
set_target_properties(h5bat_command PROPERTIES OUTPUT_NAME h5bat)
target_link_libraries(h5bat_command PRIVATE h5bat_repair h5bat_connector h5bat_tool_libraries h5bat_warnings)
if(NOT H5BAT_WHEEL) # there it uses that of h5py
    target_link_libraries(h5bat_command PRIVATE h5bat_loaded_hdf5)
endif()
target_compile_options(h5bat_command PRIVATE $<$<CONFIG:Release>:-O1>)
# These instantiate much and run once.
set_source_files_properties(main.cpp common/json.cpp PROPERTIES COMPILE_OPTIONS -O0)
set_property(SOURCE main.cpp PROPERTY COMPILE_DEFINITIONS H5BAT_VERSION="${PROJECT_VERSION}")
set_source_files_properties(picture/font.cpp PROPERTIES COMPILE_DEFINITIONS H5BAT_FONT="${H5BAT_FONT}"
                            OBJECT_DEPENDS "${H5BAT_FONT}")
h5bat_precompile(h5bat_command vol_connector/catalog/data_set.hpp layout/query/query.hpp layout/base/error.hpp)
add_dependencies(product h5bat_command)

# The command finds the plugin from its own place, so an installation can be moved.
cmake_path(ABSOLUTE_PATH H5BAT_INSTALL_PLUGIN_DIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE installed)
file(RELATIVE_PATH installed ${CMAKE_INSTALL_FULL_BINDIR} ${installed})
file(RELATIVE_PATH built ${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ${H5BAT_PLUGIN_DIR})
set_property(SOURCE common/plugin.cpp PROPERTY COMPILE_DEFINITIONS
             H5BAT_INSTALLED_PLUGIN_DIR="${installed}" H5BAT_BUILT_PLUGIN_DIR="${built}")
