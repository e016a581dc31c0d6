# The Python package, as the build lays it out. Python is not instrumented, and cannot load a plugin that is.
if(TARGET h5bat_command AND NOT H5BAT_SANITIZED)
    h5bat_add_script_test(python run.sh TIMEOUT 400
                          ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/python H5BAT_BUILD=${PROJECT_BINARY_DIR})
endif()
