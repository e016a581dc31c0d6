# From names to species and steps, at every door.
add_executable(catalog_tests threads_test.cpp)
target_link_libraries(catalog_tests PRIVATE h5bat_test_hdf5 h5bat)
target_compile_options(catalog_tests PRIVATE -O0)
h5bat_add_test(catalog.threads COMMAND catalog_tests)

add_executable(catalog_asker asker.c)
target_link_libraries(catalog_asker PRIVATE h5bat)
h5bat_add_python_tests()
