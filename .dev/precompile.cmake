# Parsing headers is most of the work of compiling a file, so the commonest are parsed once for each target.
#
# A file gets a precompiled header only if it includes that header anyway. So it sees no name that it would not
# see otherwise, and a build still proves that every file compiles by itself.

# Sets `result` to the project's headers that `file` includes, directly or not.
function(h5bat_headers_of file result)
    get_property(is_known GLOBAL PROPERTY h5bat_headers:${file} SET)
    if(NOT is_known)
        file(STRINGS ${file} direct REGEX "^#include \".*[.]hpp\"")
        list(TRANSFORM direct REPLACE "^#include \"(.*[.]hpp)\".*" "${PROJECT_SOURCE_DIR}/\\1")
        set(all ${direct})
        foreach(header IN LISTS direct)
            h5bat_headers_of(${header} indirect)
            list(APPEND all ${indirect})
        endforeach()
        list(REMOVE_DUPLICATES all)
        set_property(GLOBAL PROPERTY h5bat_headers:${file} "${all}")
    endif()
    get_property(all GLOBAL PROPERTY h5bat_headers:${file})
    set(${result} "${all}" PARENT_SCOPE)
endfunction()

# Compiles `header` with the flags of `target`, and sets `result` to the file to include in its place. GCC takes
# the .gch beside that file if the flags agree, and otherwise reads the header as usual.
function(h5bat_compile_header target header result)
    string(MAKE_C_IDENTIFIER ${target}_${header} name)
    set(stem ${PROJECT_BINARY_DIR}/precompiled/${name})
    foreach(wrapper ${stem}.hpp ${stem}.cpp)
        file(CONFIGURE OUTPUT ${wrapper} CONTENT "#include \"${header}\"\n")
    endforeach()
    add_library(${name} OBJECT EXCLUDE_FROM_ALL ${stem}.cpp)
    set_target_properties(${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
    foreach(property COMPILE_OPTIONS COMPILE_DEFINITIONS INCLUDE_DIRECTORIES LINK_LIBRARIES)
        get_property(value TARGET ${target} PROPERTY ${property})
        set_property(TARGET ${name} PROPERTY ${property} "${value}")
    endforeach()
    get_target_property(type ${target} TYPE)
    target_compile_options(${name} PRIVATE -xc++-header $<$<STREQUAL:${type},EXECUTABLE>:-fPIE>)
    add_custom_command(OUTPUT ${stem}.hpp.gch DEPENDS ${name} $<TARGET_OBJECTS:${name}> VERBATIM
                       COMMAND ${CMAKE_COMMAND} -E create_symlink $<TARGET_OBJECTS:${name}> ${stem}.hpp.gch)
    set(${result} ${stem}.hpp PARENT_SCOPE)
endfunction()

# h5bat_precompile(TARGET HEADERS...): each source gets the first of the headers that it includes.
function(h5bat_precompile target)
    if(NOT H5BAT_PRECOMPILE OR CMAKE_UNITY_BUILD OR NOT CMAKE_CXX_COMPILER_ID STREQUAL "GNU"
       OR NOT CMAKE_GENERATOR STREQUAL "Ninja")
        return()
    endif()
    get_target_property(sources ${target} SOURCES)
    list(FILTER sources EXCLUDE REGEX "^/") # generated ones
    foreach(header IN LISTS ARGN)
        h5bat_compile_header(${target} ${header} wrapper)
        foreach(source IN LISTS sources)
            h5bat_headers_of(${CMAKE_CURRENT_SOURCE_DIR}/${source} included)
            file(STRINGS ${source} macros REGEX "^#define") # which may change what a header means
            get_property(own_flags SOURCE ${source} PROPERTY COMPILE_OPTIONS) # with which GCC may crash
            if(${PROJECT_SOURCE_DIR}/${header} IN_LIST included AND NOT macros AND NOT own_flags)
                set_property(SOURCE ${source} APPEND PROPERTY COMPILE_OPTIONS -include ${wrapper})
                set_property(SOURCE ${source} APPEND PROPERTY OBJECT_DEPENDS ${wrapper}.gch)
            endif()
        endforeach()
    endforeach()
endfunction()
