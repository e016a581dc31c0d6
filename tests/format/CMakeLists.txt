# Files that earlier releases wrote. The tests use the command and the programs of tests/tools.
if(NOT TARGET h5bat_command)
    return()
endif()

foreach(file h5part gadget openpmd lossy deflate sample stored)
    h5bat_add_test(format.v1.${file} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/v1.sh ${file})
    set_property(TEST format.v1.${file} APPEND PROPERTY
                 ENVIRONMENT_MODIFICATION PATH=path_list_prepend:${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endforeach()
