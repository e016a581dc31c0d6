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

add_executable(h5bat_command
    main.cpp
    commands/arguments.cpp commands/clean.cpp commands/convert.cpp commands/doctor.cpp commands/histogram.cpp
    commands/info.cpp commands/pair.cpp commands/query.cpp commands/render.cpp commands/repair.cpp
    commands/request.cpp commands/run.cpp commands/serve.cpp commands/track.cpp
    common/data_set.cpp common/id_file.cpp common/interruption.cpp common/json.cpp
    common/output.cpp common/plugin.cpp common/positions.cpp common/spelling.cpp common/step_summary.cpp
    common/terminal.cpp common/text_lines.cpp
    copy/copy_plan.cpp copy/file_copy.cpp copy/file_creation.cpp copy/job.cpp copy/recognition.cpp copy/references.cpp
    doctor/exports.cpp doctor/programs.cpp
    pair/claims.cpp pair/duplicate.cpp pair/hdf5_bytes.cpp pair/own_index.cpp pair/owner.cpp pair/retarget.cpp
    pair/joining.cpp pair/snapshot_notice.cpp pair/waste.cpp
    picture/canvas.cpp picture/font.cpp picture/plot.cpp
    tables/csv.cpp tables/csv_tables.cpp tables/hdf5.cpp tables/hdf5_tracks.cpp tables/picks.cpp tables/vtk.cpp
    viewer/points.cpp viewer/scenes.cpp viewer/site.cpp ${CMAKE_CURRENT_BINARY_DIR}/web_assets.cpp)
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
