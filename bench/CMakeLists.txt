# The benchmarks compare with parallel HDF5, so a build with a serial one has none.
if(NOT HDF5_IS_PARALLEL)
    return()
endif()
find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)

set(suites write background read size passthrough scaling flush query analysis python planners compression counts
           questions catalog simulated weak)
set(workers write read query analysis progressive box planners compression counts questions)
set(worker_dir ${CMAKE_CURRENT_BINARY_DIR}/workers)

list(TRANSFORM suites REPLACE ".+" "suites/\\0.cpp")
add_library(h5bat_bench_system STATIC driver/system.cpp)
target_link_libraries(h5bat_bench_system PRIVATE h5bat_warnings)
add_executable(h5bat_bench driver/bench.cpp driver/json.cpp driver/main.cpp driver/samples.cpp
               driver/table.cpp suites/workload.cpp ${suites})
target_link_libraries(h5bat_bench PRIVATE h5bat_bench_system CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json h5bat_warnings)
target_compile_options(h5bat_bench PRIVATE -O1) # it only waits for the workers, and compiles faster so
target_compile_definitions(h5bat_bench PRIVATE H5BAT_BENCH_WORKERS="${worker_dir}"
                           H5BAT_BENCH_MPIEXEC="${MPIEXEC_EXECUTABLE}" H5BAT_BENCH_HDF5_VERSION="${HDF5_VERSION}")
h5bat_precompile(h5bat_bench bench/suites/suites.hpp)
add_custom_target(benchmarks DEPENDS h5bat_bench)

add_library(h5bat_bench_worker STATIC workers/blast.cpp workers/halos.cpp workers/particles.cpp workers/worker.cpp)
target_link_libraries(h5bat_bench_worker PUBLIC fmt::fmt h5bat_hdf5 h5bat_warnings)
foreach(worker IN LISTS workers)
    add_executable(h5bat_bench_${worker} workers/${worker}.cpp)
    target_link_libraries(h5bat_bench_${worker} PRIVATE h5bat_bench_worker)
    set_target_properties(h5bat_bench_${worker} PROPERTIES OUTPUT_NAME ${worker}
                          RUNTIME_OUTPUT_DIRECTORY ${worker_dir})
    add_dependencies(benchmarks h5bat_bench_${worker})
endforeach()
foreach(script box.py catalog.py)
    configure_file(workers/${script} ${worker_dir}/${script} COPYONLY)
endforeach()
target_link_libraries(h5bat_bench_analysis PRIVATE h5bat_bench_system)

# It runs before a sanitizer has started, so it is never instrumented.
add_library(h5bat_bench_counter SHARED workers/counter.cpp)
target_link_libraries(h5bat_bench_counter PRIVATE h5bat_hdf5_headers MPI::MPI_C ${CMAKE_DL_LIBS} h5bat_warnings)
target_compile_options(h5bat_bench_counter PRIVATE -fno-sanitize=all -O1)
target_link_options(h5bat_bench_counter PRIVATE -fno-sanitize=all)
set_target_properties(h5bat_bench_counter PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${worker_dir})
add_dependencies(h5bat_bench_counts h5bat_bench_counter)
target_compile_options(h5bat_bench_counts PRIVATE -O0)

# SimGrid loads this worker, and is its MPI. Without SimGrid it is only compiled.
add_library(h5bat_bench_simulation OBJECT workers/simulated.cpp)
target_link_libraries(h5bat_bench_simulation PUBLIC h5bat_aggregation PRIVATE h5bat_warnings)
list(GET HDF5_C_LIBRARIES 0 hdf5_library)
target_compile_definitions(h5bat_bench_simulation PRIVATE H5BAT_BENCH_HDF5="${hdf5_library}")
target_compile_options(h5bat_bench_simulation PRIVATE -O1)
find_path(H5BAT_SMPI_HEADERS smpi/mpi.h)
find_library(H5BAT_SIMGRID simgrid)
if(H5BAT_SMPI_HEADERS AND H5BAT_SIMGRID)
    add_library(h5bat_bench_simulated MODULE EXCLUDE_FROM_ALL ../aggregation/comm/mpi_part.cpp)
    target_include_directories(h5bat_bench_simulated SYSTEM PRIVATE ${H5BAT_SMPI_HEADERS}/smpi)
    target_link_libraries(h5bat_bench_simulated PRIVATE ${H5BAT_SIMGRID} h5bat_bench_simulation)
    set_target_properties(h5bat_bench_simulated PROPERTIES PREFIX "" OUTPUT_NAME simulated EXPORT_COMPILE_COMMANDS OFF
                          LIBRARY_OUTPUT_DIRECTORY ${worker_dir})
    add_dependencies(benchmarks h5bat_bench_simulated)
endif()

# The others are plain HDF5 programs.
target_link_libraries(h5bat_bench_progressive PRIVATE h5bat)
target_link_libraries(h5bat_bench_box PRIVATE h5bat)
target_link_libraries(h5bat_bench_questions PRIVATE h5bat h5bat_bench_system)
target_link_libraries(h5bat_bench_planners PRIVATE h5bat_aggregation)
target_link_libraries(h5bat_bench_compression PRIVATE h5bat_connector h5bat_linked_hdf5)
