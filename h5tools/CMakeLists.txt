if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/repair/CMakeLists.txt)
    add_subdirectory(repair)
endif()
