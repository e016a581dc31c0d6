# Black-box tests. They are plain HDF5 programs, and what native HDF5 does is their truth.
add_executable(connector_tests
    cloud_test.cpp comparison.cpp differential_test.cpp files_test.cpp layouts_test.cpp life_cycle_test.cpp
    objects_test.cpp real_codes_test.cpp storage_test.cpp writes_test.cpp)
add_executable(unusual_program unusual_program.cpp)
foreach(target connector_tests unusual_program)
    target_link_libraries(${target} PRIVATE h5bat_test_hdf5)
    target_compile_options(${target} PRIVATE -O0)
endforeach()
h5bat_precompile(connector_tests tests/connector/comparison.hpp)

# A case runs both without MPI and on several ranks, unless it is tagged [alone] or [together].
foreach(topic codes files layouts life objects storage writes)
    h5bat_add_test(connector.${topic} COMMAND connector_tests "[${topic}]~[together]")
    h5bat_add_mpi_test(connector.${topic} RANKS 3 COMMAND connector_tests "[${topic}]~[alone]")
endforeach()
h5bat_add_test(connector.differential COMMAND connector_tests "[differential]")
h5bat_add_mpi_test(connector.differential RANKS 1 2 3 4 COMMAND connector_tests "[differential]")

h5bat_add_script_test(connector.conformance scripts/conformance.sh)
h5bat_add_script_test(connector.habits scripts/habits.sh 0 never-start-mpi exit-with-open-handles
                      close-in-exit-handler restart-library die-after-flush open-missing-file)
set(habits_beside_a_thread exit-during-commit exit-with-open-handles close-in-exit-handler restart-library)
# AddressSanitizer's allocator stays locked in a child that was forked while another thread was inside it.
if(NOT H5BAT_SANITIZED)
    list(APPEND habits_beside_a_thread fork-a-helper)
endif()
h5bat_add_script_test(connector.habits.background scripts/habits.sh 0 ${habits_beside_a_thread}
                      ENVIRONMENT "H5BAT_TEST_OPTIONS=background=on,threads=2")
h5bat_add_script_test(connector.notices scripts/notices.sh)
h5bat_add_script_test(connector.sample.opal scripts/sample.sh RingMultiBunch.h5)
h5bat_add_script_test(connector.sample.swift scripts/sample.sh glassCube_16.hdf5 layout=gadget)
h5bat_add_script_test(connector.sample.bmad scripts/sample.sh bmad_particles.h5 layout=openpmd)
if(HDF5_IS_PARALLEL)
    h5bat_add_script_test(connector.conformance.mpi2 scripts/conformance.sh 2)
    h5bat_add_script_test(connector.habits.mpi3 scripts/habits.sh 3 finalize-with-open-handles
                          start-hdf5-before-mpi write-after-finalize keep-serial-file-past-finalize)
    h5bat_add_script_test(connector.cloud.mpi scripts/cloud.sh)
    h5bat_add_script_test(connector.stock_reader.mpi3 scripts/stock_reader.sh)
    h5bat_add_script_test(connector.demo.mpi4 scripts/demo.sh ${PROJECT_SOURCE_DIR}/docs/examples/demo.sh)
endif()
