# Files that earlier releases wrote. The tests use the command and the programs of tests/tools.
if(NOT TARGET h5bat_command)
    return()
endif()

foreach(file h5part gadget openpmd lossy deflate sample stored)
    h5bat_add_script_test(format.v1.${file} v1.sh ${file})
endforeach()

# Python is not instrumented, and cannot load a plugin that is.
if(NOT H5BAT_SANITIZED)
    h5bat_add_script_test(format.v5 v5.sh ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/python)
endif()
