string(REGEX MATCH "sanitize" H5BAT_SANITIZED "${CMAKE_CXX_FLAGS}")

# Each folder is a subject, and the label of its tests.
foreach(folder harness engine calls programs/random programs/unusual queries catalog layouts files format
               reliability fuzz command viewer python manual compat)
    string(REGEX REPLACE "/.*" "" H5BAT_SUBJECT ${folder})
    add_subdirectory(${folder})
endforeach()
