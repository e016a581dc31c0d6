# With CMAKE_UNITY_BUILD, joins only those files of a target whose private names cannot meet. units.py finds them.
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

function(h5bat_join_files_below folder)
    get_property(targets DIRECTORY ${folder} PROPERTY BUILDSYSTEM_TARGETS)
    foreach(target IN LISTS targets)
        get_property(sources TARGET ${target} PROPERTY SOURCES)
        list(FILTER sources INCLUDE REGEX "^[^/$].*[.]cpp$") # which leaves out generated ones
        list(TRANSFORM sources PREPEND ${folder}/)
        set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
        list(LENGTH sources count)
        if(count LESS 2)
            continue()
        endif()
        execute_process(COMMAND ${Python3_EXECUTABLE} -B ${PROJECT_SOURCE_DIR}/.dev/units.py ${sources}
                        OUTPUT_VARIABLE units COMMAND_ERROR_IS_FATAL ANY)
        foreach(source unit IN ZIP_LISTS sources units)
            set_property(SOURCE ${source} TARGET_DIRECTORY ${target} PROPERTY UNITY_GROUP ${unit})
        endforeach()
        set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
    endforeach()
    get_property(folders DIRECTORY ${folder} PROPERTY SUBDIRECTORIES)
    foreach(below IN LISTS folders)
        h5bat_join_files_below(${below})
    endforeach()
endfunction()

h5bat_join_files_below(${PROJECT_SOURCE_DIR})
