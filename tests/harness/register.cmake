include_guard(GLOBAL)

# h5bat_add_test(NAME COMMAND program [arguments...] [TIMEOUT seconds] [ENVIRONMENT name=value...] [LABELS ...])
#
# Runs a program or target with the plugin on HDF5's path but not selected. Exit status 77 means
# "skipped". A script finds the MPI launcher in MPIEXEC, and HDF5's own tools first on the PATH.
function(h5bat_add_test name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "TIMEOUT" "COMMAND;ENVIRONMENT;LABELS")
    if(name MATCHES "[.]mpi[0-9]*$")
        list(APPEND arg_LABELS mpi)
    endif()
    if(NOT arg_TIMEOUT)
        set(arg_TIMEOUT 180)
    endif()
    if(H5BAT_SANITIZED)
        math(EXPR arg_TIMEOUT "${arg_TIMEOUT} * 3")
    endif()
    set(environment HDF5_PLUGIN_PATH=${H5BAT_PLUGIN_DIR} ${arg_ENVIRONMENT})
    if(HDF5_IS_PARALLEL)
        # Open MPI 4 and 5 refuse root and more ranks than cores, and spin while they wait. Naming the
        # shared-memory transport saves each start a search for networks. MPICH ignores all of this.
        list(APPEND environment MPIEXEC=${MPIEXEC_EXECUTABLE}
             OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
             OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
             OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none
             OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader)
    endif()
    set(changes HDF5_VOL_CONNECTOR=unset:)
    list(GET HDF5_C_INCLUDE_DIRS 0 headers)
    cmake_path(GET headers PARENT_PATH prefix)
    if(EXISTS ${prefix}/bin/h5dump)
        list(APPEND changes PATH=path_list_prepend:${prefix}/bin)
    endif()
    add_test(NAME ${name} COMMAND ${arg_COMMAND})
    set_tests_properties(${name} PROPERTIES TIMEOUT ${arg_TIMEOUT} SKIP_RETURN_CODE 77 LABELS "${H5BAT_SUBJECT};${arg_LABELS}"
                         ENVIRONMENT "${environment}" ENVIRONMENT_MODIFICATION "${changes}")
endfunction()

# h5bat_add_script_test(NAME script [arguments...] [TIMEOUT ...] [ENVIRONMENT ...])
#
# Runs a script of the calling folder, with the build's programs on the PATH.
function(h5bat_add_script_test name script)
    h5bat_add_test(${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script} ${ARGN})
    set_property(TEST ${name} APPEND PROPERTY
                 ENVIRONMENT_MODIFICATION PATH=path_list_prepend:${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endfunction()

# h5bat_add_mpi_test(NAME RANKS counts... COMMAND target [arguments...] [TIMEOUT ...] [ENVIRONMENT ...])
#
# Adds NAME.mpiN for each count, for a target that links h5bat_test_hdf5. Adds nothing with a serial HDF5.
function(h5bat_add_mpi_test name)
    if(NOT HDF5_IS_PARALLEL)
        return()
    endif()
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "TIMEOUT" "RANKS;COMMAND;ENVIRONMENT;LABELS")
    list(POP_FRONT arg_COMMAND target)
    foreach(count IN LISTS arg_RANKS)
        h5bat_add_test(${name}.mpi${count} TIMEOUT ${arg_TIMEOUT} ENVIRONMENT ${arg_ENVIRONMENT} LABELS ${arg_LABELS}
                       COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${count} ${MPIEXEC_PREFLAGS}
                               $<TARGET_FILE:${target}> ${MPIEXEC_POSTFLAGS} --mpi ${arg_COMMAND})
        set_tests_properties(${name}.mpi${count} PROPERTIES PROCESSORS ${count})
    endforeach()
endfunction()

# Adds a test for each test_*.py of the calling folder. Python is not instrumented, and cannot load a plugin that is.
function(h5bat_add_python_tests)
    if(H5BAT_SANITIZED OR NOT TARGET h5bat_command)
        return()
    endif()
    file(GLOB modules CONFIGURE_DEPENDS test_*.py)
    foreach(module IN LISTS modules)
        string(REGEX REPLACE ".*/test_(.*)[.]py" "\\1" name ${module})
        h5bat_add_script_test(${H5BAT_SUBJECT}.py.${name} ../harness/pytest.sh ${module} TIMEOUT 300 LABELS pytest
                              ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/python H5BAT_BUILD=${PROJECT_BINARY_DIR})
    endforeach()
endfunction()

# Labels tests `long`, which .ci/run then runs without the sanitizers only. Each repeats a shorter test on more ranks.
function(h5bat_mark_long)
    if(HDF5_IS_PARALLEL)
        list(TRANSFORM ARGN PREPEND ${H5BAT_SUBJECT}. OUTPUT_VARIABLE names)
        set_property(TEST ${names} APPEND PROPERTY LABELS long)
    endif()
endfunction()
