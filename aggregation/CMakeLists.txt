find_package(Threads REQUIRED)

add_library(h5bat_aggregation STATIC
    plan/cuts.cpp plan/grid.cpp plan/load_tree.cpp plan/planner.cpp
    assembly.cpp collective_read.cpp commit.cpp communicator.cpp error_bounds.cpp exchange.cpp ownership.cpp
    partition_commit.cpp routing.cpp sampling.cpp staging.cpp step_changes.cpp)
target_link_libraries(h5bat_aggregation PUBLIC h5bat_layout Threads::Threads PRIVATE h5bat_warnings)
if(HDF5_IS_PARALLEL)
    target_compile_definitions(h5bat_aggregation PUBLIC H5BAT_MPI)
endif()
