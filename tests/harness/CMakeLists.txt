# A test executable links one of these two. Each has a main.
#   h5bat_test_main   Catch2 alone
#   h5bat_test_hdf5   Catch2 and the HDF5 helpers; starts MPI when registered by h5bat_add_mpi_test
find_package(Catch2 REQUIRED)

add_library(h5bat_test_catch STATIC runner.cpp)
target_link_libraries(h5bat_test_catch PUBLIC Catch2::Catch2)

add_library(h5bat_test_main STATIC main.cpp)
target_link_libraries(h5bat_test_main PUBLIC h5bat_test_catch)

add_library(h5bat_test_hdf5 STATIC contents.cpp hdf5.cpp hdf5_main.cpp journal.cpp particles.cpp world.cpp)
target_link_libraries(h5bat_test_hdf5 PUBLIC h5bat_test_catch h5bat_hdf5)

# A program that links h5bat's own parts links this too.
add_library(h5bat_linked_hdf5 OBJECT linked_hdf5.cpp)
target_link_libraries(h5bat_linked_hdf5 PUBLIC h5bat_layout h5bat_loaded_hdf5)

set_source_files_properties(hdf5_main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON) # some programs have their own

# Optimising this code costs more time than it saves.
foreach(target h5bat_test_catch h5bat_test_main h5bat_test_hdf5)
    target_compile_options(${target} PRIVATE -O0)
endforeach()

# Instrumenting the tests' own code takes minutes. They keep AddressSanitizer, for the buffers that they lend.
if(H5BAT_SANITIZED)
    target_compile_options(h5bat_test_catch PRIVATE -fno-sanitize=all)
    target_compile_options(h5bat_test_hdf5 PUBLIC -fno-sanitize=undefined)
endif()

# Programs for the scripts: one makes native files, and the other changes a file as its arguments say.
if(TARGET h5bat_command)
    find_package(PNG REQUIRED)
    foreach(name fixture edit)
        add_executable(tools_${name} ${name}.cpp)
        target_link_libraries(tools_${name} PRIVATE h5bat_test_hdf5 PNG::PNG)
        target_compile_options(tools_${name} PRIVATE -O0)
    endforeach()
endif()

include(register.cmake)
