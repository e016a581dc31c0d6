# Runs when a wheel is installed into its staging folder. It copies in every library that the `built` files need,
# but for the C and C++ runtimes, and points their `installed` copies at those.
#
# Each copy gets a name of its own. Otherwise a process would share one oneTBB between this package and another,
# whichever was loaded first, and the other might need a newer one.
cmake_policy(VERSION 3.22)
set(root $ENV{DESTDIR}${CMAKE_INSTALL_PREFIX})

function(patch file)
    execute_process(COMMAND ${PATCHELF} ${ARGN} ${file} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

# The loader's own answer. CMake's search goes wrong where an environment and the system both have a library.
execute_process(COMMAND ldd ${built} OUTPUT_VARIABLE listing COMMAND_ERROR_IS_FATAL ANY)
if(listing MATCHES "([^\t]+) => not found")
    message(FATAL_ERROR "The wheel needs ${CMAKE_MATCH_1}, which the loader cannot find")
endif()
string(REGEX MATCHALL "[^\t]+ => [^(]+" needs "${listing}")
list(FILTER needs EXCLUDE REGEX "^(lib(c|m|dl|rt|pthread|gcc_s|stdc[+][+])[.]so|/)")
list(REMOVE_DUPLICATES needs)

list(TRANSFORM installed PREPEND ${root}/)
set(renaming "")
file(MAKE_DIRECTORY ${root}/libraries)
foreach(need IN LISTS needs)
    string(REGEX MATCH "^(.+) => (.+) $" need "${need}")
    set(name ${CMAKE_MATCH_1})
    file(REAL_PATH ${CMAKE_MATCH_2} original)
    string(REPLACE .so -h5bat.so own_name ${name})
    file(COPY_FILE ${original} ${root}/libraries/${own_name})
    file(CHMOD ${root}/libraries/${own_name} PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
    patch(${root}/libraries/${own_name} --set-soname ${own_name})
    list(APPEND renaming --replace-needed ${name} ${own_name})
    list(APPEND installed ${root}/libraries/${own_name})
endforeach()

foreach(file IN LISTS installed)
    patch(${file} ${renaming})
    patch(${file} --set-rpath $ORIGIN/../libraries)
endforeach()
