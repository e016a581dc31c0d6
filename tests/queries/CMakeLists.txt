add_executable(view_tests api_test.cpp cloud.cpp collective_test.cpp compression_test.cpp doors_test.cpp filters_test.cpp
               followers_test.cpp questions_test.cpp reading_test.cpp sampling_test.cpp scale_test.cpp small_steps_test.cpp)
target_link_libraries(view_tests PRIVATE h5bat_test_hdf5 h5bat)
target_compile_options(view_tests PRIVATE -O0)
set_source_files_properties(cloud.cpp PROPERTIES COMPILE_OPTIONS -O1)
h5bat_precompile(view_tests tests/queries/cloud.hpp)

add_dependencies(view_tests progressive)
target_compile_definitions(view_tests PRIVATE PROGRESSIVE_EXAMPLE="$<TARGET_FILE:progressive>")

h5bat_add_test(queries COMMAND view_tests ~[large]~[many])
h5bat_add_test(queries.many COMMAND view_tests [many])
h5bat_add_mpi_test(queries RANKS 3 COMMAND view_tests [mpi])
h5bat_add_mpi_test(queries.scale RANKS 8 32 LABELS scale COMMAND view_tests [scale])
h5bat_add_mpi_test(queries.scale.tcp RANKS 4 LABELS scale COMMAND view_tests [scale]
                   ENVIRONMENT OMPI_MCA_btl=self,tcp OMPI_MCA_btl_tcp_if_include=lo)
h5bat_add_mpi_test(queries.large RANKS 2 LABELS scale TIMEOUT 400 COMMAND view_tests [large])
h5bat_add_python_tests()
h5bat_mark_long(mpi3 large.mpi2 scale.mpi32)
