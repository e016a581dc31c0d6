# The command, used as a person would use it.
if(NOT TARGET h5bat_command)
    return()
endif()

foreach(topic convert environment forgiving ids losses query render)
    h5bat_add_script_test(command.${topic} ${topic}.sh)
endforeach()
if(HDF5_IS_PARALLEL)
    h5bat_add_script_test(command.convert.mpi3 convert.sh 3)
    h5bat_add_script_test(command.losses.mpi3 losses.sh 3)
endif()
# A program without the sanitizers cannot load a library that has them.
if(NOT H5BAT_SANITIZED)
    h5bat_add_script_test(command.install install.sh ${PROJECT_BINARY_DIR})
endif()

# Never built here. It gives the downstream source an entry in the compilation database, for clang-tidy.
add_library(downstream_source OBJECT EXCLUDE_FROM_ALL downstream/count_half.c)
target_link_libraries(downstream_source PRIVATE h5bat)
