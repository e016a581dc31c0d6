# What is stored: files that earlier releases wrote, and a second reader of the format.
if(NOT TARGET h5bat_command)
    return()
endif()

foreach(file h5part gadget openpmd lossy deflate sample stored)
    h5bat_add_script_test(format.v1.${file} v1.sh ${file})
endforeach()
h5bat_add_python_tests()
