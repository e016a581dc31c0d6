# Black-box tests. They are plain HDF5 programs, and what native HDF5 does is their truth.
add_executable(connector_tests
    cloud_test.cpp ../harness/comparison.cpp differential_test.cpp files_test.cpp layouts_test.cpp life_cycle_test.cpp
    objects_test.cpp real_codes_test.cpp storage_test.cpp writes_test.cpp)
add_executable(unusual_program unusual_program.cpp)
foreach(target connector_tests unusual_program)
    target_link_libraries(${target} PRIVATE h5bat_test_hdf5)
    target_compile_options(${target} PRIVATE -O0)
endforeach()
h5bat_precompile(connector_tests tests/harness/comparison.hpp)

# A case runs both without MPI and on several ranks, unless it is tagged [alone] or [together].
foreach(topic codes files layouts life objects storage writes)
    h5bat_add_test(calls.${topic} COMMAND connector_tests "[${topic}]~[together]")
    h5bat_add_mpi_test(calls.${topic} RANKS 3 COMMAND connector_tests "[${topic}]~[alone]")
endforeach()
h5bat_add_test(calls.differential COMMAND connector_tests "[differential]")
h5bat_add_mpi_test(calls.differential RANKS 1 2 3 4 COMMAND connector_tests "[differential]")

h5bat_add_script_test(calls.conformance conformance.sh)
h5bat_add_script_test(calls.habits habits.sh 0 never-start-mpi exit-with-open-handles
                      close-in-exit-handler restart-library die-after-flush open-missing-file)
set(habits_beside_a_thread exit-during-commit exit-with-open-handles close-in-exit-handler restart-library)
# AddressSanitizer's allocator stays locked in a child that was forked while another thread was inside it.
if(NOT H5BAT_SANITIZED)
    list(APPEND habits_beside_a_thread fork-a-helper)
endif()
h5bat_add_script_test(calls.habits.background habits.sh 0 ${habits_beside_a_thread}
                      ENVIRONMENT "H5BAT_TEST_OPTIONS=background=on,threads=2")
h5bat_add_script_test(calls.notices notices.sh)
if(HDF5_IS_PARALLEL)
    h5bat_add_script_test(calls.conformance.mpi2 conformance.sh 2)
    h5bat_add_script_test(calls.habits.mpi3 habits.sh 3 finalize-with-open-handles
                          start-hdf5-before-mpi write-after-finalize keep-serial-file-past-finalize)
    h5bat_add_script_test(calls.cloud.mpi cloud.sh)
    h5bat_add_script_test(calls.stock_reader.mpi3 stock_reader.sh)
    h5bat_add_script_test(calls.demo.mpi4 demo.sh ${PROJECT_SOURCE_DIR}/docs/examples/demo.sh)
endif()
