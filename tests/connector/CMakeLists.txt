# Black-box tests. They are plain HDF5 programs, and what native HDF5 does is their truth.
add_executable(connector_tests
    cloud_test.cpp comparison.cpp differential_test.cpp files_test.cpp layouts_test.cpp life_cycle_test.cpp
    objects_test.cpp real_codes_test.cpp storage_test.cpp writes_test.cpp)
add_executable(unusual_program unusual_program.cpp)
foreach(target connector_tests unusual_program)
    target_link_libraries(${target} PRIVATE h5bat_test_hdf5)
    target_compile_options(${target} PRIVATE -O0)
endforeach()

# A case runs both without MPI and on several ranks, unless it is tagged [alone] or [together].
foreach(topic codes files layouts life objects storage writes)
    h5bat_add_test(connector.${topic} COMMAND connector_tests "[${topic}]~[together]")
    h5bat_add_mpi_test(connector.${topic} RANKS 3 COMMAND connector_tests "[${topic}]~[alone]")
endforeach()
h5bat_add_test(connector.differential COMMAND connector_tests "[differential]")
h5bat_add_mpi_test(connector.differential RANKS 1 2 3 4 COMMAND connector_tests "[differential]")

function(add_script_test name script)
    h5bat_add_test(connector.${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/scripts/${script} ${ARGN})
    set_property(TEST connector.${name} APPEND PROPERTY
                 ENVIRONMENT_MODIFICATION PATH=path_list_prepend:${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endfunction()

add_script_test(conformance conformance.sh)
add_script_test(habits habits.sh 0 never-start-mpi exit-with-open-handles close-in-exit-handler
                restart-library die-after-flush open-missing-file)
add_script_test(habits.background habits.sh 0 exit-during-commit exit-with-open-handles close-in-exit-handler
                restart-library fork-a-helper ENVIRONMENT "H5BAT_TEST_OPTIONS=background=on,threads=2")
add_script_test(notices notices.sh)
add_script_test(sample.opal sample.sh RingMultiBunch.h5)
add_script_test(sample.swift sample.sh glassCube_16.hdf5 layout=gadget)
add_script_test(sample.bmad sample.sh bmad_particles.h5 layout=openpmd)
if(HDF5_IS_PARALLEL)
    add_script_test(conformance.mpi2 conformance.sh 2)
    add_script_test(habits.mpi3 habits.sh 3 finalize-with-open-handles start-hdf5-before-mpi
                    write-after-finalize keep-serial-file-past-finalize)
    add_script_test(cloud.mpi cloud.sh)
    add_script_test(stock_reader.mpi3 stock_reader.sh)
    add_script_test(demo.mpi4 demo.sh ${PROJECT_SOURCE_DIR}/docs/examples/demo.sh)
endif()
