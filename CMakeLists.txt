cmake_minimum_required(VERSION 3.22)
project(h5bat VERSION 0.2.0 LANGUAGES C CXX
        DESCRIPTION "An HDF5 VOL connector that stores particles in multiresolution spatial trees")

option(H5BAT_DEVELOPER "Build the tests, examples and benchmarks, with warnings as errors" OFF)
option(H5BAT_BENCHMARKS "With H5BAT_DEVELOPER, build the benchmarks too" ON)
option(H5BAT_WHEEL "Install as the contents of the Python package; pyproject.toml sets this" OFF)
option(H5BAT_PRECOMPILE "With GCC and Ninja, precompile common headers, which takes 2 GB of disk" OFF)
set(H5BAT_COMMAND AUTO CACHE STRING "Build the h5bat command: ON, OFF, or AUTO if its libraries are found")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# HDF5 opens every library in a plugin folder, so the plugin has one to itself.
set(H5BAT_PLUGIN_DIR ${PROJECT_BINARY_DIR}/plugin)
include(GNUInstallDirs)
set(H5BAT_INSTALL_PLUGIN_DIR ${CMAKE_INSTALL_LIBDIR}/h5bat)
# Sites keep HDF5 and MPI outside the loader's path.
if(NOT DEFINED CMAKE_INSTALL_RPATH_USE_LINK_PATH AND NOT H5BAT_WHEEL)
    set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)
endif()

include(.dev/precompile.cmake)
include(layout/hdf5/hdf5.cmake)

include_directories(${PROJECT_SOURCE_DIR})
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers)
if(H5BAT_DEVELOPER) # GCC then collects its garbage less often, which saves a tenth of its time
    add_compile_options($<$<COMPILE_LANG_AND_ID:CXX,GNU>:--param=ggc-min-heapsize=524288>)
endif()

# The stricter warnings that the product's own source is held to.
add_library(h5bat_warnings INTERFACE)
target_compile_options(h5bat_warnings INTERFACE -Wpedantic -Wconversion -Wno-sign-conversion
                       $<$<NOT:$<BOOL:${CMAKE_UNITY_BUILD}>>:-Wshadow> $<$<BOOL:${H5BAT_DEVELOPER}>:-Werror>)

# Sets `result` to the C++ sources below some rooms of the calling folder.
function(h5bat_sources result)
    list(TRANSFORM ARGN APPEND /*.cpp OUTPUT_VARIABLE globs)
    file(GLOB_RECURSE found CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${globs})
    set(${result} ${found} PARENT_SCOPE)
endfunction()

add_subdirectory(layout)
add_subdirectory(aggregation)
add_subdirectory(vol_connector)
add_subdirectory(h5tools)
add_subdirectory(h5tools/python)
if(NOT H5BAT_WHEEL)
    include(h5tools/packaging/install.cmake)
endif()

if(H5BAT_DEVELOPER)
    enable_testing()
    add_subdirectory(docs/examples)
    add_subdirectory(tests)
    if(H5BAT_BENCHMARKS)
        add_subdirectory(bench)
    endif()
    if(CMAKE_UNITY_BUILD)
        include(.dev/units.cmake)
    endif()
endif()
