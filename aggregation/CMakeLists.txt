find_package(Threads REQUIRED)

h5bat_sources(sources .)
list(REMOVE_ITEM sources comm/mpi_part.cpp)
add_library(h5bat_aggregation STATIC ${sources})
target_link_libraries(h5bat_aggregation PUBLIC h5bat_layout Threads::Threads PRIVATE h5bat_warnings)
h5bat_precompile(h5bat_aggregation layout/format/step_index.hpp)

include(comm/parts.cmake)
