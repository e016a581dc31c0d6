# A main file and its folder, as people copy, move, rerun and clean them.
if(NOT TARGET h5bat_command)
    return()
endif()

# It runs before a sanitizer has started, so it is never instrumented.
add_library(tools_kill_at_change MODULE kill_at_change.cpp)
target_link_libraries(tools_kill_at_change PRIVATE ${CMAKE_DL_LIBS})
target_compile_options(tools_kill_at_change PRIVATE -fno-sanitize=all)
target_link_options(tools_kill_at_change PRIVATE -fno-sanitize=all)

foreach(topic checkpoints clean editions join pair pairs refusals repair reruns several small)
    h5bat_add_script_test(files.${topic} ${topic}.sh)
endforeach()
h5bat_add_script_test(files.interrupted interrupted.sh $<TARGET_FILE:tools_kill_at_change>)
if(HDF5_IS_PARALLEL)
    foreach(ranks 1 2 4)
        h5bat_add_script_test(files.reruns.mpi${ranks} parallel_reruns.sh ${ranks} TIMEOUT 60)
    endforeach()
endif()
h5bat_add_python_tests()
h5bat_mark_long(reruns.mpi2 reruns.mpi4)
