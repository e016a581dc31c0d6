add_library(h5bat_test_forgery STATIC forgery.cpp)
target_link_libraries(h5bat_test_forgery PUBLIC h5bat_layout PRIVATE h5bat_warnings)

# It runs before a sanitizer has started, so it is never instrumented.
add_library(h5bat_test_interposer SHARED interposer.cpp)
target_link_libraries(h5bat_test_interposer PRIVATE ${CMAKE_DL_LIBS} h5bat_warnings)
target_compile_options(h5bat_test_interposer PRIVATE -fno-sanitize=all)
target_link_options(h5bat_test_interposer PRIVATE -fno-sanitize=all)

add_executable(reliability_tests
    crash_test.cpp damage_test.cpp failure_test.cpp history.cpp limits_test.cpp memory_test.cpp recover_test.cpp
    shared_disk_test.cpp turns_test.cpp unwritten_test.cpp write_order_test.cpp)
target_link_libraries(reliability_tests PRIVATE
    h5bat_test_interposer h5bat_test_hdf5 h5bat_test_forgery h5bat_repair h5bat_linked_hdf5 h5bat_warnings)
target_compile_options(reliability_tests PRIVATE -O0)
h5bat_precompile(reliability_tests tests/harness/catch.hpp)
add_dependencies(reliability_tests h5bat)

set(preload ENVIRONMENT LD_PRELOAD=$<TARGET_FILE:h5bat_test_interposer>)
set(topics allocate causes columns damage fail flush_sync hostile kill limits main_file nfs recover scribble small_writes
    sparse_disk spill sync turns unwritten)
set(parallel_topics allocate_particles causes fail flush_sync lustre nfs snapshots sparse_disk write_order)
# The sanitizer holds freed memory back, and cannot live under a limit.
if(NOT H5BAT_SANITIZED)
    list(APPEND topics capped steady)
    list(APPEND parallel_topics capped exhausted)
endif()
foreach(topic IN LISTS topics)
    h5bat_add_test(reliability.${topic} COMMAND reliability_tests "[${topic}]" ${preload})
endforeach()
h5bat_add_mpi_test(reliability.allocate RANKS 2 COMMAND reliability_tests "[allocate]" ${preload})
h5bat_add_mpi_test(reliability.unwritten RANKS 2 3 COMMAND reliability_tests "[unwritten]" ${preload})
foreach(topic IN LISTS parallel_topics)
    h5bat_add_mpi_test(reliability.${topic} RANKS 3 COMMAND reliability_tests "[${topic}]" ${preload})
endforeach()

set(small_disk ${CMAKE_CURRENT_SOURCE_DIR}/small_disk.sh)
set(program $<TARGET_FILE:reliability_tests>)
h5bat_add_test(reliability.small_disk COMMAND ${small_disk} 0 ${program} "[small_disk]")
if(HDF5_IS_PARALLEL)
    h5bat_add_test(reliability.small_disk.mpi3 COMMAND ${small_disk} 3 ${program} "[small_disk]")
    if(H5BAT_BENCHMARKS)
        h5bat_add_test(reliability.budgets COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/budgets.sh
                       $<TARGET_FILE:h5bat_bench_counts> $<TARGET_FILE:h5bat_bench_counter>)
    endif()
    h5bat_add_test(reliability.killed_job.mpi3 COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/killed_job.sh ${program} ${preload})
endif()
h5bat_mark_long(allocate.mpi2 fail.mpi3 small_disk.mpi3 snapshots.mpi3)
