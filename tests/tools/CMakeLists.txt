# The command and the viewer, used as a person would use them.
if(NOT TARGET h5bat_command)
    return()
endif()

find_package(PNG REQUIRED)
add_executable(tools_fixture fixture.cpp)
target_link_libraries(tools_fixture PRIVATE h5bat_test_hdf5 PNG::PNG)
target_compile_options(tools_fixture PRIVATE -O0)

add_executable(tools_edit edit.cpp)
target_link_libraries(tools_edit PRIVATE h5bat_test_hdf5)
target_compile_options(tools_edit PRIVATE -O0)

# It runs before a sanitizer has started, so it is never instrumented.
add_library(tools_kill_at_change MODULE kill_at_change.cpp)
target_link_libraries(tools_kill_at_change PRIVATE ${CMAKE_DL_LIBS})
target_compile_options(tools_kill_at_change PRIVATE -fno-sanitize=all)
target_link_options(tools_kill_at_change PRIVATE -fno-sanitize=all)

foreach(topic clean convert editions environment forgiving ids join losses pair query render repair several small)
    h5bat_add_script_test(tools.${topic} ${topic}.sh)
endforeach()
h5bat_add_script_test(tools.interrupted interrupted.sh $<TARGET_FILE:tools_kill_at_change>)
h5bat_add_script_test(tools.samples samples.sh)
h5bat_add_script_test(tools.server viewer.sh server)
h5bat_add_script_test(tools.page viewer.sh page)
if(HDF5_IS_PARALLEL)
    h5bat_add_script_test(tools.convert.mpi3 convert.sh 3)
    h5bat_add_script_test(tools.losses.mpi3 losses.sh 3)
endif()
# A program without the sanitizers cannot load a library that has them.
if(NOT H5BAT_SANITIZED)
    h5bat_add_script_test(tools.install install.sh ${PROJECT_BINARY_DIR})
endif()

# Never built here. It gives the downstream source an entry in the compilation database, for clang-tidy.
add_library(downstream_source OBJECT EXCLUDE_FROM_ALL downstream/count_half.c)
target_link_libraries(downstream_source PRIVATE h5bat)
