add_executable(unit_tests codec_test.cpp extent_test.cpp options_test.cpp planner_test.cpp
               support_test.cpp tree_test.cpp)
target_link_libraries(unit_tests PRIVATE h5bat_test_main h5bat_connector h5bat_linked_hdf5 PkgConfig::HIGHWAY)
target_compile_options(unit_tests PRIVATE -O0)
target_compile_definitions(unit_tests PRIVATE H5BAT_DOCS="${PROJECT_SOURCE_DIR}/docs")
h5bat_precompile(unit_tests tests/harness/catch.hpp)
h5bat_add_test(engine COMMAND unit_tests ~[many])
h5bat_add_test(engine.many COMMAND unit_tests [many])
