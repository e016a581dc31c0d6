find_package(Threads REQUIRED)

add_library(h5bat_aggregation STATIC
    comm/clocks.cpp comm/communicator.cpp comm/host_mpi.cpp
    plan/cuts.cpp plan/filling.cpp plan/grid.cpp plan/load_tree.cpp plan/planner.cpp
    read/collective_read.cpp
    write/assembly.cpp write/coding_choice.cpp write/commit.cpp write/division.cpp write/error_bounds.cpp
    write/exchange.cpp write/fusion.cpp write/handover.cpp write/id_indexing.cpp write/lossy_filters.cpp
    write/ownership.cpp write/partial_batch.cpp write/partition_commit.cpp
    write/routing.cpp write/sampling.cpp write/staging.cpp write/step_changes.cpp)
target_link_libraries(h5bat_aggregation PUBLIC h5bat_layout Threads::Threads PRIVATE h5bat_warnings)
h5bat_precompile(h5bat_aggregation layout/format/step_index.hpp)

include(comm/parts.cmake)
