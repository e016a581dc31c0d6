# The one plugin in other libhdf5 than this build's. ./dev compat runs most of these scripts on Debian's too.
if(HDF5_IS_PARALLEL)
    add_executable(compat_reader reader.c)
    target_link_libraries(compat_reader PRIVATE h5bat)
    h5bat_add_script_test(compat.missing_part.mpi3 missing_part.sh)
endif()

# These hosts are not instrumented, and cannot load a plugin that is.
if(H5BAT_SANITIZED)
    return()
endif()
list(GET HDF5_C_LIBRARIES 0 libhdf5)
h5bat_add_script_test(compat.h5py h5py.sh)
h5bat_add_script_test(compat.own_hdf5 rehomed.sh ${libhdf5})
h5bat_add_script_test(compat.mangled_hdf5 rehomed.sh ${libhdf5} mangled)
h5bat_add_script_test(compat.two_libraries two_libraries.sh ${libhdf5})
h5bat_add_script_test(compat.strangers strangers.sh)
