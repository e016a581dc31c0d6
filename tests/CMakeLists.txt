string(REGEX MATCH "sanitize" H5BAT_SANITIZED "${CMAKE_CXX_FLAGS}")

foreach(folder support unit connector views tools format reliability fuzz differential trust compat python)
    if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt)
        add_subdirectory(${folder})
    endif()
endforeach()
