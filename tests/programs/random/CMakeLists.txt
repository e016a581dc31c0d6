# Random legal HDF5 programs, played natively and through the connector. run.sh says how to run them by hand.
add_executable(differential_player
    attributes.cpp columns.cpp lifetimes.cpp links.cpp lone_calls.cpp player.cpp program.cpp surroundings.cpp
    virtuals.cpp)
add_executable(differential_checker checker.cpp)
add_executable(differential_stranger stranger.cpp)
foreach(target differential_player differential_checker differential_stranger)
    target_link_libraries(${target} PRIVATE h5bat_test_hdf5)
    target_compile_options(${target} PRIVATE -O0)
endforeach()
h5bat_precompile(differential_player tests/programs/random/program.hpp)

function(add_differential_test name ranks seeds)
    h5bat_add_test(${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run.sh --programs ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}
                   --ranks ${ranks} --seeds ${seeds})
    if(ranks GREATER 0)
        set_tests_properties(${name} PROPERTIES PROCESSORS ${ranks})
    endif()
endfunction()

add_differential_test(programs.random 0 0-59)
if(HDF5_IS_PARALLEL)
    add_differential_test(programs.random.mpi2 2 100-129)
    add_differential_test(programs.random.mpi3 3 200-219)
endif()
h5bat_mark_long(random.mpi3)
